from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session
from django.db.models import F
from django.test import Client
from django.urls import NoReverseMatch, reverse

from digip.accounts import tasks, throttle
from digip.accounts.models import Attempt
from digip.producers.models import User
from tests.support.producers import PASSWORD, make_producer, make_user
from tests.support.sign_in import give_password, journal, signed_in

NEW = "tutta un'altra parola d'ordine"


@pytest.fixture(autouse=True)
def user(db):
    return make_user(make_producer())


def guess(times, username="app", address="127.0.0.1"):
    for number in range(times):
        give_password(Client(), username, f"wrong-{number}", REMOTE_ADDR=address)


def change_password(client, old=PASSWORD, new=NEW):
    return client.post(reverse("account_change_password"), {"oldpassword": old, "password1": new, "password2": new})


def test_a_person_signs_in_and_out_and_the_journal_says_so(client):
    assert give_password(client).url == "/"
    assert signed_in(client) == "app"
    client.get(reverse("account_logout"))
    assert signed_in(client) == "app"
    client.post(reverse("account_logout"))
    assert signed_in(client) == ""
    assert journal("sign-in") == [("app", "COMPLETE", "Accesso con password. Indirizzo: 127.0.0.1.")]
    assert journal("sign-out") == [("app", "COMPLETE", "Uscita. Indirizzo: 127.0.0.1.")]


@pytest.mark.parametrize(("asked", "given"), [("/serie/?a=1", "/serie/?a=1"), ("https://elsewhere.example/", "/")])
def test_signing_in_leads_back_only_to_our_own_pages(client, asked, given):
    assert give_password(client, query_params={"next": asked}).url == given


def test_a_wrong_password_and_an_unknown_name_look_alike_and_the_name_is_not_recorded(client):
    wrong = give_password(client, password="no")
    unknown = give_password(client, "my-secret-typed-as-a-name")
    assert wrong.context["form"].errors == unknown.context["form"].errors != {}
    assert journal("sign-in") == [
        ("app", "ERROR", "Accesso negato: password errata. Indirizzo: 127.0.0.1."),
        ("", "ERROR", "Accesso negato: utente sconosciuto. Indirizzo: 127.0.0.1."),
    ]


@pytest.mark.parametrize(
    ("name", "password"), [("a\0b", "x"), ("app", "a\0b"), ("x" * 500, "x"), ("app", ""), ("", "")]
)
def test_odd_credentials_are_a_form_error(client, name, password):
    assert give_password(client, name, password).context["form"].errors


@pytest.mark.parametrize("change", [{"is_active": False}, {"is_application": True}])
def test_a_disabled_user_or_an_application_loses_its_session_and_gets_no_other(client, change):
    give_password(client)
    User.objects.update(**change)
    assert signed_in(client) == ""
    assert give_password(client).context["form"].errors
    assert journal("sign-in")[-1][1] == "ERROR"


@pytest.mark.parametrize("name", ["account_signup", "account_reset_password", "account_email", "socialaccount_signup"])
def test_nobody_can_make_or_recover_a_user_alone(name):
    with pytest.raises(NoReverseMatch):
        reverse(name)


def test_the_form_needs_its_csrf_token():
    assert give_password(Client(enforce_csrf_checks=True)).status_code == 403


def test_guessing_stops_that_address_for_a_while_and_no_other(client):
    guess(throttle.ATTEMPTS_PER_TARGET + 3)
    assert "Too many failed attempts" in give_password(client, HTTP_ACCEPT_LANGUAGE="en").text
    assert len(journal("sign-in")) == throttle.ATTEMPTS_PER_TARGET
    assert give_password(Client(), REMOTE_ADDR="192.0.2.7").status_code == 302
    Attempt.objects.update(at=F("at") - throttle.WINDOW)
    assert give_password(client).status_code == 302


def test_a_stranger_at_the_same_address_cannot_lock_out_the_usual_browser(client):
    give_password(client)
    client.post(reverse("account_logout"))
    guess(throttle.ATTEMPTS_PER_TARGET)
    assert give_password(Client()).status_code == 200
    assert give_password(client).status_code == 302


def test_a_browser_is_known_only_for_the_user_who_signed_in_with_it(client, user):
    make_user(user.producer, "other")
    give_password(client, "other")
    client.post(reverse("account_logout"))
    guess(throttle.ATTEMPTS_PER_TARGET)
    assert give_password(client).status_code == 200


def test_trying_many_names_stops_the_whole_ipv6_network(client, monkeypatch):
    monkeypatch.setattr(throttle, "ATTEMPTS_PER_SOURCE", 3)
    for number in range(3):
        guess(1, f"name-{number}", f"2001:db8::{number + 1}")
    assert give_password(client, REMOTE_ADDR="2001:db8::99").status_code == 200
    assert give_password(client, REMOTE_ADDR="2001:db8:1::99").status_code == 302


def test_a_new_password_ends_the_other_sessions(client):
    other = Client()
    give_password(other)
    give_password(client)
    assert change_password(client).status_code == 302
    assert (signed_in(client), signed_in(other)) == ("app", "")
    assert give_password(Client(), password=NEW).status_code == 302
    assert len(journal("password")) == 1


@pytest.mark.parametrize("weak", ["corta", "123456789012345", "1q2w3e4r5t6y"])
def test_a_weak_password_is_refused(client, weak):
    give_password(client)
    assert "password1" in change_password(client, new=weak).context["form"].errors


def test_an_open_session_does_not_allow_endless_guesses_at_the_password(client):
    give_password(client)
    for _ in range(throttle.ATTEMPTS_PER_TARGET):
        change_password(client, old="wrong")
    assert "oldpassword" in change_password(client).context["form"].errors


def test_someone_with_no_password_is_told_so(client, user):
    user.set_unusable_password()
    user.save()
    client.force_login(user)
    assert "You have no password" in client.get(reverse("account_change_password"), HTTP_ACCEPT_LANGUAGE="en").text


def test_old_attempts_and_sessions_are_swept_and_recent_ones_stay(client):
    guess(1)
    give_password(Client(), REMOTE_ADDR="192.0.2.7")
    Attempt.objects.update(at=F("at") - throttle.WINDOW)
    Session.objects.update(expire_date=F("expire_date") - timedelta(days=1))
    guess(1, "nobody")
    give_password(client, REMOTE_ADDR="192.0.2.7")
    tasks.forget_expired()
    assert (Attempt.objects.count(), Session.objects.count()) == (1, 1)

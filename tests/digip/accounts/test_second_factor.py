import pytest
from django.core.management import CommandError, call_command
from django.test import Client
from django.urls import reverse

from digip.accounts import throttle
from digip.accounts.authentication import Denial, Denied, authenticate
from digip.producers.models import Producer
from tests.support.producers import PASSWORD, make_producer, make_user
from tests.support.sign_in import code, enrol, give_code, give_password, journal, signed_in

pytestmark = pytest.mark.django_db


@pytest.fixture
def user():
    return make_user(make_producer(), is_staff=True)


@pytest.fixture
def set_up(django_capture_on_commit_callbacks):
    def through_the_page(client):
        secret = client.get(reverse("mfa_activate_totp")).context["form"].secret
        with django_capture_on_commit_callbacks(execute=True):
            return client.post(reverse("mfa_activate_totp"), {"code": code(secret)}, follow=True)

    return through_the_page


def password_alone_works():
    try:
        return bool(authenticate("app", PASSWORD, "127.0.0.1"))
    except Denied as denial:
        return denial.reason is not Denial.SECOND_FACTOR


def with_code(text):
    client = Client()
    give_password(client)
    give_code(client, text)
    return client


def test_setting_it_up_closes_the_password_channels_and_turning_it_off_opens_them(client, user, set_up):
    give_password(client)
    assert password_alone_works()
    assert len(set_up(client).context["unused_codes"]) == 10
    assert not password_alone_works()
    client.post(reverse("mfa_deactivate_totp"))
    assert password_alone_works()
    assert [message.partition(".")[0] for *_, message in journal("second-factor")] == [
        "Secondo fattore attivato",
        "Secondo fattore disattivato",
    ]


def test_a_wrong_first_code_sets_nothing_up(client, user):
    give_password(client)
    client.get(reverse("mfa_activate_totp"))
    assert client.post(reverse("mfa_activate_totp"), {"code": code()}).context["form"].errors
    assert password_alone_works()


def test_the_password_opens_nothing_until_the_code_is_given(client, user):
    enrol(user)
    assert give_password(client).url == reverse("mfa_authenticate")
    assert signed_in(client) == ""
    give_code(client, f"{code()[:3]} {code()[3:]}")
    assert signed_in(client) == "app"
    assert journal("sign-in")[-1][2].startswith("Accesso con password e codice monouso.")


def test_a_code_works_once_however_it_is_spelled(user):
    enrol(user)
    now, following = code(), code(periods_ahead=1)
    tries = [now, following, now, f"{now[:3]}-{now[3:]}", code(periods_ahead=5)]
    assert [signed_in(with_code(text)) for text in tries] == ["app", "app", "", "", ""]


def test_a_recovery_code_works_once(user):
    first, second, *_ = enrol(user)
    assert [signed_in(with_code(text)) for text in (first, first, second)] == ["app", "", "app"]


def test_recovery_codes_are_shown_once_and_new_ones_void_the_old(client, user, set_up):
    give_password(client)
    old = set_up(client).context["unused_codes"][0]
    assert old not in client.get(reverse("mfa_view_recovery_codes")).text
    new = client.post(reverse("mfa_generate_recovery_codes"), follow=True).context["unused_codes"][0]
    assert [signed_in(with_code(text)) for text in (old, new)] == ["", "app"]


def test_codes_cannot_be_guessed_even_by_starting_again(user):
    enrol(user)
    for _ in range(throttle.ATTEMPTS_PER_TARGET):
        with_code("0")
    assert signed_in(with_code(code())) == ""


def test_signing_in_and_its_limits_work_with_redis_away(user, settings, tmp_path):
    settings.CACHES = {"default": settings.CACHES["default"] | {"LOCATION": f"unix://{tmp_path}/absent.sock"}}
    enrol(user)
    once = code()
    assert [signed_in(with_code(once)) for _ in range(2)] == ["app", ""]
    for _ in range(throttle.ATTEMPTS_PER_TARGET):
        give_password(Client(), password="wrong")
    assert give_password(Client()).status_code == 200


def test_a_producer_that_requires_it_closes_every_page_until_it_is_set_up(client, user, set_up):
    give_password(client)
    Producer.objects.update(require_totp=True)
    for path in ("/admin/", reverse("account_change_password"), reverse("mfa_index")):
        assert client.get(path).url == reverse("mfa_activate_totp")
        assert client.get(path, headers={"Authorization": "Basic eDp5"}).url == reverse("mfa_activate_totp")
    assert not password_alone_works()
    set_up(client)
    assert client.get("/admin/").status_code == 200


def test_a_required_second_factor_cannot_be_turned_off(user):
    Producer.objects.update(require_totp=True)
    enrol(user)
    with_code(code()).post(reverse("mfa_deactivate_totp"))
    user.refresh_from_db()
    assert user.uses_totp


def test_a_session_opened_with_the_password_alone_does_not_outlive_enrolment(client, user, set_up):
    Producer.objects.update(require_totp=True)
    waiting = Client()
    give_password(waiting)
    give_password(client)
    set_up(client)
    assert (signed_in(client), signed_in(waiting)) == ("app", "")


def test_an_old_session_must_prove_itself_before_changing_the_second_factor(user, settings):
    enrol(user)
    client = with_code(code())
    settings.ACCOUNT_REAUTHENTICATION_TIMEOUT = 0
    asked = client.get(reverse("mfa_deactivate_totp")).url
    assert asked.startswith(reverse("account_reauthenticate"))
    settings.ACCOUNT_REAUTHENTICATION_TIMEOUT = 300
    assert client.post(asked, {"password": "wrong"}).context["form"].errors
    assert client.post(asked, {"password": PASSWORD}).url == reverse("mfa_deactivate_totp")
    assert client.post(reverse("mfa_reauthenticate"), {"code": code(periods_ahead=1)}).status_code == 302


def test_a_reset_signs_the_lost_phone_out(user):
    enrol(user)
    phone = with_code(code())
    call_command("reset_second_factor", "app")
    assert signed_in(phone) == ""
    assert password_alone_works()
    with pytest.raises(CommandError, match="has a second factor"):
        call_command("reset_second_factor", "app")


@pytest.mark.parametrize("already", [False, True])
def test_admin_has_no_sign_in_form_of_its_own(client, user, already):
    enrol(user)
    if already:
        client.force_login(make_user(user.producer, "colleague", is_staff=True))
    response = client.post("/admin/login/", {"username": "app", "password": PASSWORD})
    assert response.url == ("/admin/" if already else "/accesso/?next=/admin/")
    assert signed_in(client) != "app"


def test_admin_refuses_someone_who_is_not_staff_without_a_loop(client, user):
    client.force_login(make_user(user.producer, "reader"))
    assert client.get("/admin/", follow=True).status_code == 403

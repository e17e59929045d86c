import asyncssh
import pytest
from django.urls import reverse

from digip.producers.models import OrgUnit, User
from tests.support.admin import admin_url, errors, submit
from tests.support.producers import PASSWORD, make_producer, make_user
from tests.support.sign_in import enrol, journal

NEW = "tutta un'altra parola d'ordine"
PASSWORDS = {"usable_password": "true", "password1": NEW, "password2": NEW}


@pytest.fixture
def editor(client, producer):
    user = make_user(producer, "editor", roles=["ACCESS"], clearance=2, units=["RAG"], is_staff=True)
    client.force_login(user)
    return user


@pytest.fixture
def colleague(producer, editor):
    return make_user(producer, "colleague", roles=[], units=["RAG"])


def password_url(user):
    return reverse("admin:auth_user_password_change", args=[user.pk])


def reset_url(user):
    return reverse("admin:producers_user_reset", args=[user.pk])


def test_a_new_user_starts_with_no_role_within_the_makers_producer_and_units(client, editor):
    submit(client, admin_url(User, "add"), username="new", producer="", is_superuser="on", **PASSWORDS)
    new = User.objects.get(username="new")
    assert (new.producer, new.roles, new.unit_ids, new.is_superuser) == (editor.producer, [], editor.unit_ids, False)
    assert new.check_password(NEW)


def test_an_administrator_gives_the_rights_that_they_hold(client, colleague):
    submit(client, admin_url(colleague), roles=["ACCESS"], clearance=2, is_staff="on")
    colleague.refresh_from_db()
    assert (colleague.roles, colleague.clearance, colleague.is_staff) == (["ACCESS"], 2, True)
    assert "roles: (vuoto) → ACCESS; clearance: 0 → 2; is_staff: no → sì." in journal("configuration")[0][2]


@pytest.mark.parametrize("whom", ["colleague", "editor"])
def test_an_administrator_gives_no_more_than_they_hold(client, colleague, whom):
    user, other_unit = User.objects.get(username=whom), OrgUnit.objects.get(code="TEC").pk
    for more in ({"roles": ["MANAGER"]}, {"clearance": 3}, {"granted_units": [other_unit]}, {"granted_units": None}):
        assert list(errors(submit(client, admin_url(user), **more))) == list(more)
    assert submit(client, admin_url(user), is_superuser="on", producer="").status_code == 302
    user.refresh_from_db()
    assert (user.is_superuser, user.producer) == (False, colleague.producer)


@pytest.mark.parametrize(
    "more", [{"roles": ["INGEST"]}, {"clearance": 3}, {"units": []}, {"units": ["RAG", "TEC"]}, {"is_superuser": True}]
)
def test_someone_with_more_rights_can_be_looked_at_but_not_taken_over(client, editor, more):
    higher = make_user(editor.producer, "higher", **{"roles": [], "units": ["RAG"]} | more)
    enrol(higher)
    page = client.get(admin_url(higher))
    assert (page.status_code, higher.password[-20:] in page.text) == (200, False)
    for url in (admin_url(higher), password_url(higher), reset_url(higher)):
        assert client.post(url, PASSWORDS).status_code == 403


def test_another_producers_user_cannot_be_taken_over(client, editor):
    stranger = make_user(make_producer("other"), roles=[], units=["RAG"])
    assert {client.post(url(stranger), PASSWORDS).status_code for url in (password_url, reset_url)} == {404}


def test_a_user_gets_units_of_their_own_producer_only(client, producer):
    client.force_login(make_user(None, "root", is_staff=True, is_superuser=True))
    user, foreign = make_user(producer), make_producer("other").units.first()
    assert list(errors(submit(client, admin_url(user), granted_units=[foreign.pk]))) == ["granted_units"]
    submit(client, admin_url(user), granted_units=[producer.units.get(code="TEC").pk])
    assert user.units.get().code == "TEC"


def test_someone_confined_to_a_unit_configures_no_other(client, editor):
    assert [unit.code for unit in client.get(admin_url(OrgUnit, "changelist")).context["cl"].result_list] == ["RAG"]
    assert client.get(reverse("admin:producers_orgunit_upload")).status_code == 403


def test_nobody_shuts_themselves_out(client, editor):
    submit(client, admin_url(editor), is_active=None, is_staff=None, is_application="on")
    assert client.get("/admin/").status_code == 200


def test_ones_own_password_is_not_changed_without_the_old_one(client, editor):
    assert client.post(password_url(editor), PASSWORDS).status_code == 403
    assert User.objects.get(pk=editor.pk).check_password(PASSWORD)


def test_a_password_can_be_taken_away_and_given_back(client, colleague):
    client.post(password_url(colleague), {"usable_password": "false"})
    assert not User.objects.get(pk=colleague.pk).has_usable_password()
    assert client.post(password_url(colleague), {"usable_password": "true"}).context["form"].errors
    client.post(password_url(colleague), PASSWORDS)
    assert User.objects.get(pk=colleague.pk).check_password(NEW)


def test_a_new_password_is_validated_and_never_reaches_the_journal(client, colleague):
    client.post(password_url(colleague), PASSWORDS | {"password1": "corta", "password2": "corta"})
    assert User.objects.get(pk=colleague.pk).check_password(PASSWORD)
    client.post(password_url(colleague), PASSWORDS)
    assert User.objects.get(pk=colleague.pk).check_password(NEW)
    assert journal("configuration") == [("editor", "COMPLETE", "Modifica di utente «colleague». password impostata.")]


def test_an_administrator_resets_a_second_factor_but_not_their_own(client, editor, colleague):
    enrol(colleague)
    assert reset_url(colleague) in client.get(admin_url(colleague)).text
    client.get(reset_url(colleague))
    assert User.objects.get(pk=colleague.pk).uses_totp
    client.post(reset_url(colleague))
    assert not User.objects.get(pk=colleague.pk).uses_totp
    assert journal("configuration") == [("editor", "COMPLETE", "Secondo fattore dell'utente «colleague» azzerato.")]
    assert client.post(reset_url(editor)).status_code == 403


def test_ssh_keys_are_checked_line_by_line(client, colleague):
    client.defaults["HTTP_ACCEPT_LANGUAGE"] = "en"
    key = asyncssh.generate_private_key("ssh-ed25519")
    public = key.export_public_key().decode().strip()
    for text, cause in ((f"{public}\r\n{public[:40]}", "Line 2"), (key.export_private_key().decode(), "private key")):
        assert cause in errors(submit(client, admin_url(colleague), ssh_keys=text))["ssh_keys"][0]
    good = f'# the old server\r\n\r\nfrom="192.0.2.*" {public} protocollo'
    assert submit(client, admin_url(colleague), ssh_keys=good).status_code == 302


def test_two_users_cannot_share_a_digital_identity(client, editor, colleague):
    make_user(editor.producer, "first", external_id="ABC")
    assert errors(submit(client, admin_url(colleague), external_id="abc"))

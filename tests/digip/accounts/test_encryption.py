import json
from importlib import import_module

import pytest
from allauth.mfa.models import Authenticator
from django.apps import apps
from django.contrib.sessions.models import Session
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError, call_command
from django.test import Client
from django.urls import reverse

from digip.accounts import encryption
from digip.diagnostics import doctor
from tests.support.producers import make_user
from tests.support.sign_in import SECRET, code, enrol, give_code, give_password, signed_in

migration = import_module("digip.accounts.migrations.0002_encrypt_second_factors")
ANOTHER_KEY = "another-secret-key-" * 3
FROZEN = (
    "fernet:gAAAAABrJ3ef5yME5H0wv_XV70X2-RBOj0ZMEBNoOJKCUswBIrN7UdFUMyadbC4uMJcOyVVCx"
    "kQr4I5KZSE4u-8yV81TqS8YCPDjEx0zrhi3eFgkJvrw2xbZXacoQ_hm-Wq7q4YlRkXM"
)


@pytest.fixture
def recovery_codes(producer):
    return enrol(make_user(producer))


def stored():
    return json.dumps(list(Authenticator.objects.order_by("pk").values_list("data", flat=True)))


def opens(text):
    client = Client()
    give_password(client)
    give_code(client, text)
    return signed_in(client) == "app"


def diagnosis():
    return [finding.status for finding in doctor.examine("second-factors")]


def test_enrolling_leaves_the_secret_in_clear_in_no_table(client, producer):
    make_user(producer)
    give_password(client)
    secret = client.get(reverse("mfa_activate_totp")).context["form"].secret
    client.post(reverse("mfa_activate_totp"), {"code": code(secret)})
    assert stored().count('"fernet:') == 2
    assert secret not in stored() + repr([session.get_decoded() for session in Session.objects.all()])
    assert opens(code(secret, periods_ahead=1))
    assert diagnosis() == ["ok"]


def test_the_upgrade_encrypts_what_was_in_clear_and_every_code_still_works(recovery_codes):
    migration.decrypt(apps, None)
    seed = Authenticator.objects.get(type="recovery_codes").data["seed"]
    assert (SECRET in stored(), len(bytes.fromhex(seed)), diagnosis()) == (True, 40, ["warning"])
    assert opens(recovery_codes[0])
    migration.encrypt(apps, None)
    assert (SECRET in stored(), seed in stored(), diagnosis()) == (False, False, ["ok"])
    assert [opens(text) for text in (code(), recovery_codes[1], recovery_codes[0])] == [True, True, False]


def test_nothing_is_encrypted_under_a_key_that_ends_with_the_process(recovery_codes, settings):
    migration.decrypt(apps, None)
    settings.SECRET_KEY = settings.THROWAWAY_SECRET_KEY
    migration.encrypt(apps, None)
    assert SECRET in stored()
    with pytest.raises(ImproperlyConfigured):
        encryption.encrypt(SECRET)


def test_the_key_can_be_changed(recovery_codes, settings):
    settings.OLD_SECRET_KEYS, settings.SECRET_KEY = [settings.SECRET_KEY], ANOTHER_KEY
    assert (opens(code()), diagnosis()) == (True, ["warning"])
    call_command("encrypt_second_factors")
    settings.OLD_SECRET_KEYS = []
    assert (opens(code(periods_ahead=1)), opens(recovery_codes[0]), diagnosis()) == (True, True, ["ok"])


def test_a_lost_key_lets_nobody_in_destroys_nothing_and_is_named(client, recovery_codes, settings):
    before, settings.SECRET_KEY = stored(), ANOTHER_KEY
    client.defaults["HTTP_ACCEPT_LANGUAGE"] = "en"
    give_password(client)
    assert "cannot check your codes" in give_code(client, code()).text
    assert (signed_in(client), opens(recovery_codes[0]), diagnosis()) == ("", False, ["failed"])
    with pytest.raises(CommandError, match="another secret key: app"):
        call_command("encrypt_second_factors")
    assert stored() == before

    call_command("reset_second_factor", "app")
    give_password(client := Client())
    assert signed_in(client) == "app"


def test_what_this_release_stores_stays_readable(settings):
    settings.SECRET_KEY = ANOTHER_KEY
    assert encryption.decrypt(FROZEN) == SECRET

"""Signing in as a person does, and the codes that their phone would show."""

import base64
import time

from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor import totp
from django.contrib.auth import get_user
from django.test import RequestFactory
from django.urls import reverse

from digip.journal.models import Event
from tests.support.producers import PASSWORD

SECRET = base64.b32encode(b"twenty bytes of seed").decode()


def code(secret=SECRET, periods_ahead=0):
    """Made by `cryptography`, not by the library that checks it."""
    return totp.TOTP(base64.b32decode(secret), 6, SHA1(), 30).generate(time.time() + 30 * periods_ahead).decode()


def enrol(user):
    """Gives the user a second factor, and returns their recovery codes."""
    TOTP.activate(user, SECRET)
    user.refresh_from_db()
    return RecoveryCodes.activate(user).get_unused_codes()


def give_password(client, username="app", password=PASSWORD, **request):
    return client.post(reverse("account_login"), {"login": username, "password": password}, **request)


def give_code(client, text):
    return client.post(reverse("mfa_authenticate"), {"code": text})


def signed_in(client):
    """The name of the user whose session this client holds, or ''."""
    request = RequestFactory().get("/")
    request.session = client.session
    return get_user(request).get_username()


def journal(action):
    return list(Event.objects.filter(action=action).order_by("id").values_list("actor", "outcome", "message"))

"""Where we depart from django-allauth's defaults."""

import time

from allauth.account import app_settings
from allauth.account.adapter import DefaultAccountAdapter
from allauth.account.internal.flows.login import get_authentication_records
from allauth.mfa.adapter import DefaultMFAAdapter
from allauth.mfa.models import Authenticator
from django.contrib import auth
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from digip.accounts import encryption, sign_ins, throttle
from digip.producers.models import User


class AccountAdapter(DefaultAccountAdapter):
    def authenticate(self, request: HttpRequest, **credentials: str) -> User | None:
        name = credentials["username"]
        user = User.objects.filter(username=name).first()
        source = throttle.source_of(request, user)
        throttle.begin(source, name)
        if not auth.authenticate(request, username=name, password=credentials["password"]) or user is None:
            cause = "utente sconosciuto" if not user else "password errata" if user.is_active else "utente disattivato"
            sign_ins.record_refusal(request, user, cause)
            return None
        if user.is_application:
            sign_ins.record_refusal(request, user, "l'utente è un'applicazione")
            raise ValidationError(_("This user is an application, and cannot use the web pages."))
        throttle.succeeded(source, name)
        return user

    def post_login(self, request: HttpRequest, user: User, **details: object) -> HttpResponse:
        response: HttpResponse = super().post_login(request, user, **details)
        throttle.remember_browser(response, user)
        means = " e ".join(_means(step) for step in get_authentication_records(request, user)[-1 - user.uses_totp :])
        sign_ins.record_access(request, user, "sign-in", f"Accesso con {means}.")
        return response

    def is_reauthentication_required(self, **context: object) -> bool:
        """Not of someone who has only just signed in, nor of one who has neither password nor code to give."""
        user = self.request.user
        steps = get_authentication_records(self.request, user)
        if steps and time.time() - steps[-1]["at"] < app_settings.REAUTHENTICATION_TIMEOUT:
            return False
        return bool(self.get_reauthentication_methods(user))

    def get_password_change_redirect_url(self, request: HttpRequest) -> str:
        return str(self.get_login_redirect_url(request))


def _means(step: dict[str, str]) -> str:
    names = {"password": "password", "totp": "codice monouso", "recovery_codes": "codice di recupero"}
    return names.get(step.get("type", step["method"])) or f"identità federata ({step['provider']})"


class SecondFactorAdapter(DefaultMFAAdapter):
    def get_totp_label(self, user: User) -> str:
        return user.username

    def encrypt(self, text: str) -> str:
        return encryption.encrypt(text)

    def decrypt(self, encrypted_text: str) -> str:
        return encryption.decrypt(encrypted_text)

    def can_delete_authenticator(self, authenticator: Authenticator) -> bool:
        return not authenticator.user.second_factor_required

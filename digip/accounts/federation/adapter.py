"""Turns the identity that a provider vouches for into one of our users, or into a refusal."""

import contextlib
import functools
import logging
from http import HTTPStatus
from typing import NoReturn

from allauth.core.exceptions import ImmediateHttpResponse
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from allauth.socialaccount.models import SocialLogin
from allauth.socialaccount.providers.base import AuthError, AuthProcess, Provider
from django.core.exceptions import PermissionDenied
from django.db.models.functions import Lower
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from digip.accounts import sign_ins, throttle
from digip.accounts.views import View
from digip.producers.models import User
from digip.xmltools import printable

logger = logging.getLogger(__name__)

# SPID and CIE write a codice fiscale after it; Cohesion does not.
_TAX_PREFIX = "tinit-"


class FederationAdapter(DefaultSocialAccountAdapter):
    def pre_social_login(self, request: HttpRequest, sociallogin: SocialLogin) -> None:
        """Nothing is linked or stored: the match is made anew each time, so a changed `external_id` holds at once."""
        claim = sociallogin.provider.app.settings["claim"]
        identity = _single_text(sociallogin.account.extra_data.get(claim))
        if not identity:
            raise ImmediateHttpResponse(failure(request, f"the answer has no single value for {claim}"))
        user = _user_known_as(identity)
        if user is None or not user.is_active or user.is_application:
            _record(request, user, f"l'identità federata {identity[:100]} non è di una persona abilitata")
            context = {"identity": identity}
            raise ImmediateHttpResponse(render(request, "account/stranger.html", context, status=HTTPStatus.FORBIDDEN))
        sociallogin.user = user
        sociallogin.state["process"] = AuthProcess.LOGIN

    def on_authentication_error(
        self,
        request: HttpRequest,
        provider: Provider,
        error: str | None = None,
        exception: Exception | None = None,
        extra_context: dict[str, object] | None = None,
    ) -> NoReturn:
        if error == AuthError.CANCELLED:
            raise ImmediateHttpResponse(redirect("account_login"))
        cause = exception or (extra_context or {}).get("saml_last_error_reason") or request.GET.get("error")
        raise ImmediateHttpResponse(failure(request, cause or "it answers no request of this browser"))


def _single_text(value: object) -> str:
    if isinstance(value, list) and len(value) == 1:
        (value,) = value
    return printable(str(value)).strip() if isinstance(value, str | int) else ""


def _user_known_as(identity: str) -> User | None:
    bare = identity.lower().removeprefix(_TAX_PREFIX)
    users = User.objects.alias(known_as=Lower("external_id")).filter(known_as__in=[bare, _TAX_PREFIX + bare])
    return users[0] if bare and len(users) == 1 else None


def _record(request: HttpRequest, user: User | None, cause: str) -> None:
    """Anyone can send a bad answer, and the journal is for ever: past the limit they are only refused."""
    with contextlib.suppress(throttle.TooManyAttempts):
        throttle.begin(throttle.source_of(request), "identity provider")
        sign_ins.record_refusal(request, user, cause)


def failure(request: HttpRequest, cause: object) -> HttpResponse:
    logger.warning("A sign-in through the identity provider failed: %r", str(cause)[:500])
    _record(request, None, "nessuna risposta valida dal gestore dell'identità")
    return render(request, "account/provider_failed.html", status=HTTPStatus.UNAUTHORIZED)


def failing_politely(view: View) -> View:
    """allauth lets these escape when a provider is away (OSError), or its answer is malformed or unasked."""

    @functools.wraps(view)
    def guarded(request: HttpRequest, **arguments: str) -> HttpResponse:
        try:
            return view(request, **arguments)
        except (OSError, ValueError, KeyError, SyntaxError, PermissionDenied) as error:
            return failure(request, repr(error))

    return guarded

"""Every SIP passes through here: a request with no session cookie costs no query and opens no session."""

from collections.abc import Callable
from http import HTTPStatus

from django.conf import settings
from django.core.exceptions import DisallowedHost
from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.shortcuts import redirect, render
from django.utils.deprecation import MiddlewareMixin

from digip.accounts import csp
from digip.operations.health import healthz
from digip.producers.models import User

Handler = Callable[[HttpRequest], HttpResponseBase]

_UNKNOWN_HOST = """\
DigiP non risponde a questo indirizzo. Chi gestisce il servizio deve indicarlo in DIGIP_URL e riavviarlo.

DigiP does not answer at this address. Whoever runs the service must set DIGIP_URL to it and restart, for example:

    DIGIP_URL=http://192.0.2.10:8000 digip up --host 0.0.0.0
"""
_OPEN_BEFORE_ENROLMENT = {"mfa_activate_totp", "account_reauthenticate", "account_logout"}


def front_door(get_response: Handler) -> Handler:
    """First of all. Probes reach /healthz over plain HTTP and under any name, so it skips the checks of both."""
    policy = csp.policy()

    def answer(request: HttpRequest) -> HttpResponseBase:
        if request.path_info == "/healthz":
            return healthz(request)
        try:
            request.get_host()
        except DisallowedHost:
            return HttpResponse(_UNKNOWN_HOST, "text/plain; charset=utf-8", HTTPStatus.BAD_REQUEST)
        response = get_response(request)
        response.headers.setdefault(csp.HEADER, policy)
        return response

    return answer


class ProducerGate(MiddlewareMixin):
    """Someone who is of no producer would be refused everywhere. This tells them why."""

    def process_view(self, request: HttpRequest, *view: object) -> HttpResponse | None:
        if settings.SESSION_COOKIE_NAME not in request.COOKIES:
            return None
        if not isinstance(request.user, User) or request.user.is_assigned:
            return None
        if request.resolver_match and request.resolver_match.view_name in _OPEN_BEFORE_ENROLMENT:
            return None
        if request.path_info.startswith("/api/v1/"):
            return JsonResponse({"detail": "This user belongs to no producer."}, status=HTTPStatus.FORBIDDEN)
        return render(request, "account/unassigned.html", status=HTTPStatus.FORBIDDEN)


class SecondFactorGate(MiddlewareMixin):
    """Whoever must have a second factor, and has none yet, can only set one up or leave."""

    def process_view(self, request: HttpRequest, *view: object) -> HttpResponse | None:
        if settings.SESSION_COOKIE_NAME not in request.COOKIES:
            return None
        user = request.user
        if not isinstance(user, User) or user.uses_totp or not user.needs_second_factor:
            return None
        if request.resolver_match and request.resolver_match.view_name in _OPEN_BEFORE_ENROLMENT:
            return None
        if request.path_info.startswith("/api/v1/"):
            return JsonResponse({"detail": "This user must set up a second factor first."}, status=HTTPStatus.FORBIDDEN)
        return redirect("mfa_activate_totp")

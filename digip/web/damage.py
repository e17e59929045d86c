"""One answer, on every route, when a stored file has no sound copy."""

import logging
from http import HTTPStatus
from uuid import UUID

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin
from django.utils.translation import gettext

from digip.journal import events
from digip.storage.reading import Damaged

logger = logging.getLogger(__name__)

_STATUS = HTTPStatus.SERVICE_UNAVAILABLE


class ExplainDamage(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        if not isinstance(exception, Damaged):
            return None
        logger.error("Cannot serve %s: %s", request.path, exception)
        subject = request.resolver_match.kwargs.get("uuid") if request.resolver_match else None
        message = f"Nessuna copia integra di {exception.key}."
        events.record(
            subject if isinstance(subject, UUID) else None, "download", message, user=request.user, outcome="ERROR"
        )
        detail = gettext(
            "A stored file is missing or does not match its hash, so it was not sent. "
            "The fault has been logged: tell the administrator of the service."
        )
        if request.path_info.startswith("/api/v1/"):
            return JsonResponse({"detail": detail, "code": "damaged"}, status=_STATUS)
        if "text/html" in request.headers.get("Accept", ""):
            return render(request, "damaged.html", {"detail": detail}, status=_STATUS)
        return HttpResponse(f"{detail}\n", "text/plain; charset=UTF-8", _STATUS)

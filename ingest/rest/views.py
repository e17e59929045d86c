import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import Error
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request
from rest_framework.views import APIView

from digip.accounts.authentication import Denied, authenticate, client_address
from digip.journal import events
from digip.producers.models import User
from digip.storage import downloads
from digip.storage.scratch import scratch_folder
from digip.web.negotiation import IgnoreAccept
from ingest.checks import caller
from ingest.checks.case import Aspect, Failure, Verdict
from ingest.intake import receiving
from ingest.marche import rdc
from ingest.models import Sip
from ingest.reports import stored_files
from ingest.rest import requests
from ingest.rest.multipart import BadForm, Field, Form
from ingest.submission import Operation

logger = logging.getLogger(__name__)


class ProtocolView(APIView):
    content_negotiation_class = IgnoreAccept
    schema = None
    simulates = False

    def dispatch(self, request: HttpRequest, *args: Any, in_test_area: bool = False, **kwargs: Any) -> HttpResponseBase:
        if in_test_area and settings.TEST_AREA == "closed":
            return _plain(404, "L'ambiente di prova è chiuso: nulla è stato ricevuto. Usare /digipark-web/.")
        self.simulates = in_test_area and settings.TEST_AREA == "simulate"
        return super().dispatch(request, *args, **kwargs)


class _Caller:
    """Whoever the fields name. It is asked as early as they allow, so that a stranger's files are never written."""

    def __init__(self, request: HttpRequest) -> None:
        self.address = client_address(request)
        self.found: User | Failure | None = None

    def identify(self, fields: Mapping[str, Field]) -> User | Failure:
        if self.found is None:
            name = requests.text(fields, "LOGINNAME")
            try:
                self.found = authenticate(name, fields.get("PASSWORD", Field(b"")).text, self.address)
            except Denied as denial:
                self.found = caller.denied(name[:150], denial.reason)
        return self.found

    def wants_files(self, fields: Mapping[str, Field]) -> bool:
        return not {"LOGINNAME", "PASSWORD"} <= fields.keys() or isinstance(self.identify(fields), User)


class SubmitView(ProtocolView):
    """Answers every call with an RdC and HTTP 200, unless the fault is ours."""

    authentication_classes = ()
    permission_classes = ()
    operation = Operation.UNIT

    def post(self, request: Request) -> HttpResponse:
        try:
            return HttpResponse(self.answer(request._request), "application/xml; charset=UTF-8")
        except (OSError, Error):
            logger.exception("Could not take a SIP")
            message = "Servizio momentaneamente non disponibile: ripetere il versamento più tardi.\n"
            return HttpResponse(message, "text/plain; charset=UTF-8", status=503, headers={"Retry-After": "60"})

    def answer(self, request: HttpRequest) -> bytes:
        who, broken = _Caller(request), None
        with scratch_folder() as scratch:
            try:
                form = requests.read_form(request, scratch, who.wants_files)
            except BadForm as error:
                form, broken = Form(error.fields, ()), requests.unreadable(error)
            if broken and not {"LOGINNAME", "PASSWORD"} <= form.fields.keys():
                return self.turn_away(form, *broken)
            user = who.identify(form.fields)
            if isinstance(user, Failure):
                return self.turn_away(form, user, Aspect.CREDENTIALS)
            if user.producer is None:
                failure = caller.not_allowed(user.username, "L'utente non appartiene a un soggetto produttore.")
                return self.turn_away(form, failure, Aspect.CREDENTIALS)
            submission = requests.submission_of(form, user.producer, user, self.operation)
            submission = replace(submission, simulated=self.simulates)
            return (receiving.refuse(submission, *broken) if broken else receiving.receive(submission)).rdc

    def turn_away(self, form: Form, failure: Failure, step: Aspect) -> bytes:
        """A refusal of which nothing is stored."""
        verdict = Verdict()
        verdict.record(step, [failure])
        return rdc.write(verdict, self.operation.dialect, requests.text(form.fields, "VERSIONE"))


class RdvView(ProtocolView):
    """The status codes are those of Spec §4.3, odd as the 500 is."""

    def get(self, request: Request) -> HttpResponseBase:
        given = next((value for name, value in request.query_params.items() if name.upper() == "UUID"), "")
        if not str(given).strip():
            return _plain(400, "Manca il parametro UUID.")
        try:
            uuid = UUID(str(given).strip())
        except ValueError:
            uuid = None
        sip = Sip.objects.visible_to(request.user).filter(uuid=uuid).first() if uuid else None
        if sip is None:
            if uuid and Sip.objects.filter(uuid=uuid).exists():
                raise AuthenticationFailed("Utente non autorizzato.")
            return _plain(500, "L'UUID non corrisponde ad alcun SIP versato.")
        if not (rdv := stored_files.rdv(sip)):
            return _plain(404, sip.reason or "Il rapporto di versamento non è ancora disponibile.")
        response = downloads.file_response(*rdv)
        events.record(sip.uuid, "download", "Rapporto di versamento.", user=request.user)
        return response


def _plain(status: int, message: str) -> HttpResponse:
    return HttpResponse(f"{message}\n", "text/plain; charset=UTF-8", status=status)

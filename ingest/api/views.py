from django.db.models import QuerySet
from django.http import FileResponse, Http404, HttpRequest, QueryDict
from django.views.decorators.http import require_safe
from drf_spectacular.utils import extend_schema
from rest_framework import generics
from rest_framework.exceptions import PermissionDenied
from rest_framework.parsers import BaseParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from digip.accounts.api import has_role
from digip.producers.models import Role, User
from digip.producers.permissions import user_of
from digip.resources import SCHEMAS
from digip.storage.scratch import scratch_folder
from ingest.api.serializers import CallerSerializer, FindingsSerializer, SipSerializer
from ingest.intake import dry_run
from ingest.models import Sip
from ingest.rest import requests
from ingest.rest.multipart import BadForm
from ingest.submission import Operation

_FORM = {
    "type": "object",
    "properties": {"VERSIONE": {"type": "string"}, "XMLSIP": {"type": "string"}},
    "required": ["XMLSIP"],
    "additionalProperties": {"type": "string", "format": "binary"},
}


class SipView(generics.RetrieveAPIView[Sip]):
    """Where a SIP is on its way, and its AIP once it is archived."""

    serializer_class = SipSerializer
    lookup_field = "uuid"

    def get_queryset(self) -> QuerySet[Sip]:
        return Sip.objects.visible_to(self.request.user).defer("file_list", "findings", "evidence")


class CallerView(generics.RetrieveAPIView[User]):
    """What to write under Versatore, and the typologies that may be submitted."""

    serializer_class = CallerSerializer

    def get_object(self) -> User:
        return user_of(self.request)


class LeaveUnread(BaseParser):
    """A session's CSRF check asks for the form's fields. It gets none, so that the body can still be streamed."""

    media_type = "*/*"

    def parse(self, stream: object, media_type: str | None = None, parser_context: object = None) -> QueryDict:
        return QueryDict()


class CheckView(APIView):
    """A dry run: takes the body of any submission, reports every problem at once, and stores nothing."""

    permission_classes = [has_role(Role.INGEST)]
    parser_classes = [LeaveUnread]

    @extend_schema(request={"multipart/form-data": _FORM}, responses=FindingsSerializer)
    def post(self, request: Request) -> Response:
        user = user_of(request)
        if user.producer is None:
            raise PermissionDenied("Only a producer's users may submit.")
        # A fascicolo's new edition is told only by its endpoint, so here it takes a parameter.
        operation = Operation.FASCICOLO_EDITION if "edition" in request.query_params else None
        with scratch_folder() as scratch:
            try:
                form = requests.read_form(request._request, scratch, lambda fields: True)
            except BadForm as error:
                findings = dry_run.Findings([requests.unreadable(error)[0]], [])
            else:
                findings = dry_run.examine(requests.submission_of(form, user.producer, user, operation, dry_run=True))
        return Response(FindingsSerializer(findings).data)


@require_safe
def schema_file(request: HttpRequest, name: str) -> FileResponse:
    """Open to all: an integrator needs the schemas before having a user."""
    path = SCHEMAS / f"{name}.xsd"
    if not path.is_file():
        raise Http404
    return FileResponse(path.open("rb"), content_type="application/xml")

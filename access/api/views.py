from django.core.exceptions import ValidationError
from django.db.models import Prefetch, QuerySet
from django.http import StreamingHttpResponse
from django.urls import reverse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework import exceptions, generics, pagination, status
from rest_framework.request import Request
from rest_framework.response import Response

from access import delivery
from access.api import serializers
from access.api.parameters import SearchParameters
from access.dips import ordering
from access.models import Dip
from access.search import finding
from aip.models import Aip
from digip.accounts.api import has_role
from digip.producers.models import READERS
from digip.producers.permissions import user_of
from digip.web.negotiation import IgnoreAccept
from digip.web.pagination import PAGE_SIZE

_ZIP = {
    (200, "application/zip"): OpenApiResponse(OpenApiTypes.BINARY, "The package."),
    503: OpenApiResponse(description="A stored file has no sound copy."),
}


class NotReady(exceptions.APIException):
    status_code = status.HTTP_409_CONFLICT


class AipsBase(generics.GenericAPIView[Aip]):
    permission_classes = [has_role(*READERS)]
    lookup_field = "uuid"

    def get_queryset(self) -> QuerySet[Aip]:
        return Aip.objects.visible_to(self.request.user)


class SearchView(AipsBase):
    """Searches the AIPs that the caller may see, newest first. All criteria must hold."""

    @extend_schema(operation_id="aips_search", parameters=[SearchParameters], responses=serializers.ResultsSerializer)
    def get(self, request: Request) -> Response:
        user, parameters = user_of(request), SearchParameters(data=request.query_params)
        parameters.is_valid(raise_exception=True)
        found = finding.find(user, parameters.query(user), parameters.cursor(), parameters.validated_data["limit"])
        page = found.page(request.query_params)
        results = {
            "count": found.count.value if found.count is not None and found.count.exact else None,
            "next": request.build_absolute_uri(page.next_url) if page.next_url else None,
            "previous": request.build_absolute_uri(page.previous_url) if page.previous_url else None,
            "results": page.rows,
        }
        return Response(serializers.ResultsSerializer(results).data)


class AipView(AipsBase):
    """An AIP's description: its metadata, documents and files."""

    serializer_class = serializers.AipSerializer

    def get(self, request: Request, **kwargs: object) -> Response:
        aip = self.get_object()
        delivery.note_view(aip, user_of(request))
        return Response(self.get_serializer(aip).data)


class AipPackageView(AipsBase):
    """The AIP as a ZIP, with every seal that has reached it so far."""

    content_negotiation_class = IgnoreAccept

    @extend_schema(responses=_ZIP)
    def get(self, request: Request, **kwargs: object) -> StreamingHttpResponse:
        return delivery.aip_package(self.get_object(), user_of(request))


class NewestFirst(pagination.CursorPagination):
    ordering = "-pk"
    page_size = PAGE_SIZE


class DipsBase(generics.GenericAPIView[Dip]):
    permission_classes = [has_role(*READERS)]
    serializer_class = serializers.DipSerializer
    lookup_field = "uuid"

    def get_queryset(self) -> QuerySet[Dip]:
        aips = Prefetch("aips", Aip.objects.only("uuid").order_by("pk"))
        return Dip.objects.visible_to(self.request.user).prefetch_related(aips)


class DipsView(DipsBase, generics.ListAPIView[Dip]):
    """The caller's own DIPs, newest first."""

    pagination_class = NewestFirst

    @extend_schema(request=serializers.OrderSerializer, responses={201: serializers.DipSerializer})
    def post(self, request: Request) -> Response:
        """Orders one DIP of these AIPs. A complete one adds the other AIPs of their keys."""
        order = serializers.OrderSerializer(data=request.data)
        order.is_valid(raise_exception=True)
        try:
            dip = ordering.order(user_of(request), order.validated_data["aips"], order.validated_data["kind"])
        except ValidationError as error:
            raise exceptions.ValidationError({"aips": error.messages}) from error
        location = request.build_absolute_uri(reverse("api-dip", args=[dip.uuid]))
        described = self.get_serializer(self.get_queryset().get(pk=dip.pk)).data
        return Response(described, status.HTTP_201_CREATED, headers={"Location": location})


class DipView(DipsBase, generics.RetrieveAPIView[Dip]):
    """How far a DIP is. Ask again until `ready` is true, or `state` is `failed`."""


class DipPackageView(DipsBase):
    """The DIP as a ZIP."""

    content_negotiation_class = IgnoreAccept

    @extend_schema(responses={**_ZIP, 409: OpenApiResponse(description="It is not ready.")})
    def get(self, request: Request, **kwargs: object) -> StreamingHttpResponse:
        dip = self.get_object()
        if not dip.ready:
            raise NotReady(f"The DIP is not ready: its state is {dip.state}.")
        return delivery.dip_package(dip, user_of(request))

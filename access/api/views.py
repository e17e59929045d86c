from django.db.models import QuerySet
from django.http import StreamingHttpResponse
from rest_framework import generics, serializers
from rest_framework.request import Request

from aip import package
from aip.models import Aip
from digip.journal import events
from digip.storage import downloads


class AipSerializer(serializers.ModelSerializer[Aip]):
    class Meta:
        model = Aip
        fields = ["uuid", "urn", "version", "hierarchy", "subject", "date", "annulled"]


class AipView(generics.RetrieveAPIView[Aip]):
    serializer_class = AipSerializer
    lookup_field = "uuid"

    def get_queryset(self) -> QuerySet[Aip]:
        return Aip.objects.visible_to(self.request.user)


class PackageView(AipView):
    def get(self, request: Request, *args: object, **kwargs: object) -> StreamingHttpResponse:
        aip = self.get_object()
        response = downloads.attachment(package.chunks(aip), package.name(aip))
        events.record(aip.uuid, "download", "Pacchetto di archiviazione.", user=request.user)
        return response

"""Hands out packages and files, to pages and the API alike. Each delivery is a line in the journal."""

from django.http import StreamingHttpResponse

from access.models import Dip
from aip import package
from aip.models import Aip
from digip.journal import events
from digip.producers.models import User
from digip.storage import downloads, stores
from digip.storage.reading import Named


def note_view(aip: Aip, user: User) -> None:
    events.record(aip.uuid, "view", "Consultazione dell'AIP.", user=user)


def aip_package(aip: Aip, user: User) -> StreamingHttpResponse:
    response = downloads.attachment(package.chunks(aip), package.name(aip))
    events.record(aip.uuid, "download", "Pacchetto di archiviazione.", user=user)
    return response


def dip_package(dip: Dip, user: User) -> StreamingHttpResponse:
    file = Named(f"DIP_{dip.uuid}.zip", dip.key, dip.sha256)
    response = downloads.file_response(file, "application/zip", among=[stores.work()])
    events.record(dip.uuid, "download", "Pacchetto di distribuzione.", user=user)
    for uuid in dip.aips.values_list("uuid", flat=True):
        events.record(uuid, "download", f"Nel DIP {dip.uuid}.", user=user)
    return response

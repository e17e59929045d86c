"""Downloads and previews. Nothing is sent before it has been checked against its hash."""

from uuid import UUID
from wsgiref.util import FileWrapper

from django.http import Http404, HttpRequest, StreamingHttpResponse

from access import delivery
from access.web import file_list
from access.web.base import AccessView
from digip.accounts import csp
from digip.formats.format import BINARY
from digip.hashing import CHUNK_SIZE
from digip.journal import events
from digip.signatures import envelopes
from digip.storage import downloads, reading
from digip.storage.scratch import scratch_folder

# No script may run. Browsers wrap a PDF or an image in a page of their own, which embeds it with inline styles.
_PREVIEW_POLICY = csp.policy(default_src="'none'", object_src="'self'", frame_src="'self'", style_src="'unsafe-inline'")


class PackageView(AccessView):
    def get(self, request: HttpRequest, uuid: UUID) -> StreamingHttpResponse:
        return delivery.aip_package(self.aip(uuid), self.user)


class FileView(AccessView):
    action, what = "download", "File"

    def get(self, request: HttpRequest, uuid: UUID, position: int) -> StreamingHttpResponse:
        items = file_list.items(self.aip(uuid))
        if position >= len(items):
            raise Http404
        response = self.respond(items[position])
        events.record(uuid, self.action, f"{self.what} con SHA-256 {items[position].entry.sha256}.", user=self.user)
        return response

    def respond(self, item: file_list.Item) -> StreamingHttpResponse:
        return _as_stored(item, BINARY)


class EnclosedView(FileView):
    what = "Documento contenuto nella busta"

    def respond(self, item: file_list.Item) -> StreamingHttpResponse:
        if not item.encloses:
            raise Http404
        return _enclosed(item, BINARY)


class PreviewView(FileView):
    action, what = "view", "Anteprima del file"

    def respond(self, item: file_list.Item) -> StreamingHttpResponse:
        if not item.has_preview:
            raise Http404
        response = (_enclosed if item.encloses else _as_stored)(item, item.formats[-1].mime)
        response["Content-Disposition"] = response["Content-Disposition"].replace("attachment", "inline", 1)
        response[csp.HEADER] = _PREVIEW_POLICY
        return response


def _as_stored(item: file_list.Item, mime: str) -> StreamingHttpResponse:
    return downloads.file_response(reading.Named(item.name, item.entry.key, item.entry.sha256), mime)


def _enclosed(item: file_list.Item, mime: str) -> StreamingHttpResponse:
    copy = reading.sound_copy(item.entry.key, item.entry.sha256)
    with (
        scratch_folder() as scratch,
        copy.store.local_path(copy.key) as path,
        envelopes.opened(path, scratch) as opened,
    ):
        if opened.content is None:
            raise Http404
        # Once open, the file outlives its folder, and goes when the response closes it.
        stream, size = opened.content.open("rb"), opened.content.stat().st_size
    response = downloads.attachment(FileWrapper(stream, CHUNK_SIZE), envelopes.inner_name(item.name), mime)
    response["Content-Length"] = size
    return response

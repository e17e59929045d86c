"""Stored files as HTTP responses. Each is checked against its hash before any of it is sent."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header

from digip.storage import reading
from digip.storage.base import Store
from digip.storage.reading import Named
from digip.zips.writer import Member, zip_chunks

# So much of a ZIP is checked before the response begins. Damage further on cuts the download short.
_CHECKED_FIRST = 256 * 1024**2


def zipped(files: Iterable[Named], modified: datetime, among: Sequence[Store] = ()) -> Iterator[bytes]:
    """Raises `reading.Damaged`: at once for all but the largest packages, else while it is read."""

    def member(file: Named) -> Member:
        copy = reading.sound_copy(file.key, file.sha256, among)
        return Member(file.path, copy.size, copy.crc32, copy.chunks)

    members, first, size = map(member, files), [], 0
    while size < _CHECKED_FIRST and (checked := next(members, None)):
        first.append(checked)
        size += checked.size
    return zip_chunks(itertools.chain(first, members), modified)


def attachment(chunks: Iterable[bytes], name: str, mime: str = "application/zip") -> StreamingHttpResponse:
    plain = "".join(character if character.isprintable() and character not in "/\\" else "_" for character in name)
    headers = {
        "Content-Disposition": content_disposition_header(True, plain) or "",
        "Cache-Control": "private, no-store",
    }
    return StreamingHttpResponse(chunks, content_type=mime, headers=headers)


def file_response(file: Named, mime: str, among: Sequence[Store] = ()) -> StreamingHttpResponse:
    copy = reading.sound_copy(file.key, file.sha256, among)
    response = attachment(copy.chunks(), file.path.rpartition("/")[2], mime)
    response["Content-Length"] = copy.size
    return response

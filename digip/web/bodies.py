"""Lets every route read a body that came in chunks or compressed. Django alone reads the first as empty."""

import io
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from http import HTTPStatus
from itertools import chain
from typing import IO, Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.http.multipartparser import MultiPartParserError

from digip.hashing import CHUNK_SIZE

Handler = Callable[[HttpRequest], HttpResponseBase]

_AS_SENT = "digip.body_as_sent"
_READ = ("gzip", "x-gzip", "deflate")
# Any other word is let pass: some clients put their character set in Content-Encoding.
_NOT_READ = ("br", "zstd", "compress", "x-compress")
_GZIP, _ZLIB, _BARE = 16 + zlib.MAX_WBITS, zlib.MAX_WBITS, -zlib.MAX_WBITS


class BadBody(MultiPartParserError):
    """Django answers it with 400. The message is Italian, because it may end up in a receipt."""

    status = HTTPStatus.BAD_REQUEST


class BodyTooLarge(BadBody):
    status = HTTPStatus.REQUEST_ENTITY_TOO_LARGE


def middleware(get_response: Handler) -> Handler:
    def answer(request: HttpRequest) -> HttpResponseBase:
        meta = request.META
        if "HTTP_CONTENT_ENCODING" in meta or "HTTP_TRANSFER_ENCODING" in meta:
            said = f"{meta.get('HTTP_CONTENT_ENCODING', '')},{meta.get('HTTP_TRANSFER_ENCODING', '')}"
            words = [word.strip() for word in said.lower().split(",")]
            codings = [word for word in words if word in _READ + _NOT_READ]
            if len(codings) > 1 or set(codings) & set(_NOT_READ):
                message = "Il corpo della richiesta può essere compresso una volta sola, con gzip o deflate"
                return _refusal(message, HTTPStatus.UNSUPPORTED_MEDIA_TYPE)
            try:
                _unwrap(request, "".join(codings))
            except BadBody as error:
                return _refusal(str(error), error.status)
            except OSError:
                return _refusal("La richiesta è troncata", HTTPStatus.BAD_REQUEST)
        return get_response(request)

    return answer


def as_sent(request: HttpRequest) -> tuple[HttpRequest | IO[bytes], int]:
    """What is left of the body on the wire, and the length that the client declared for it, or 0."""
    declared = str(request.META.get("CONTENT_LENGTH") or "")
    sent: tuple[IO[bytes], int] | None = request.META.get(_AS_SENT)
    return sent or (request, int(declared) if declared.isdecimal() else 0)


def _unwrap(request: HttpRequest, coding: str) -> None:
    meta, length = request.META, as_sent(request)[1]
    # The server has already undone the chunking.
    chunked = not length and meta.get("wsgi.input_terminated")
    if not (chunked or coding):
        return
    internals: Any = request
    wire = meta["wsgi.input"] if chunked else internals._stream
    meta[_AS_SENT] = wire, length
    has_files = (request.content_type or "").startswith("multipart/")
    limit = settings.MAX_REQUEST_BYTES if has_files else settings.DATA_UPLOAD_MAX_MEMORY_SIZE
    pieces = _bounded(iter(partial(wire.read, CHUNK_SIZE), b""), limit)
    if coding:
        pieces = _bounded(_inflated(pieces, coding), limit)
    if has_files:  # streamed, so its length is not known: parsers only need one that is not 0
        internals._stream, length = io.BufferedReader(_Stream(pieces)), limit
    else:
        body = b"".join(pieces)
        internals._stream, length = io.BytesIO(body), len(body)
    meta["CONTENT_LENGTH"] = str(length)


def _bounded(pieces: Iterator[bytes], limit: int) -> Iterator[bytes]:
    left = limit
    for piece in pieces:
        if (left := left - len(piece)) < 0:
            raise BodyTooLarge(f"La richiesta supera il limite di {limit} byte")
        yield piece


def _inflated(pieces: Iterator[bytes], coding: str) -> Iterator[bytes]:
    first = next(pieces, b"")
    pieces = chain([first], pieces)
    if first.startswith(b"\x1f\x8b"):
        window = _GZIP
    elif coding == "deflate" and first:  # .NET leaves out the zlib header
        window = _ZLIB if first[0] & 0x0F == zlib.DEFLATED and int.from_bytes(first[:2]) % 31 == 0 else _BARE
    else:  # a proxy inflated it and left the header
        yield from pieces
        return
    inflater = zlib.decompressobj(window)
    try:
        for piece in pieces:
            # In small slices: what is left over is copied at every step.
            for start in range(0, len(piece), io.DEFAULT_BUFFER_SIZE):
                pending = piece[start : start + io.DEFAULT_BUFFER_SIZE]
                while pending:
                    if inflater.eof:  # gzip may have several members
                        inflater = zlib.decompressobj(window)
                    yield inflater.decompress(pending, CHUNK_SIZE)
                    pending = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        yield inflater.flush()
    except zlib.error as error:
        raise BadBody(f"Il corpo della richiesta, compresso con {coding}, è danneggiato") from error
    if not inflater.eof:
        raise BadBody(f"Il corpo della richiesta, compresso con {coding}, è troncato")


class _Stream(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._piece = filter(None, pieces), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._piece or memoryview(next(self._pieces, b""))
        count = min(len(buffer), len(piece))
        buffer[:count], self._piece = piece[:count], piece[count:]
        return count


def _refusal(message: str, status: HTTPStatus) -> HttpResponse:
    return HttpResponse(
        f"{message}.\n", "text/plain; charset=UTF-8", status, headers={"Accept-Encoding": "gzip, deflate"}
    )

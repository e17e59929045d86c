"""Streams a multipart/form-data body, byte for byte: the protocol's fields into memory, its files to disk.

The libraries' parsers decode text, or refuse the bare line feeds and doubled boundaries that real clients send.
"""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from digip import hashing
from digip.xmltools import printable
from ingest.dialects.encoding import text_of
from ingest.dialects.problems import quoted
from ingest.rest import part_headers, spooling
from ingest.submission import ReceivedFile

INDEX = "XMLSIP"
FIELDS = ("VERSIONE", "LOGINNAME", "PASSWORD", INDEX)
_FIELD_BYTES = 4096
_HEADER_BYTES = 8192
_PADDING = 32
_TRUNCATED = "La richiesta è troncata: il corpo finisce prima del boundary di chiusura"


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


@dataclass(frozen=True, slots=True)
class Limits:
    request_bytes: int
    index_bytes: int
    files: int


@dataclass(frozen=True, slots=True, repr=False)
class Field:
    """No repr, because one of them is a password."""

    data: bytes
    charset: str = ""

    @property
    def text(self) -> str:
        return printable(text_of(self.data, self.charset).removeprefix("\ufeff"))


@dataclass(frozen=True, slots=True)
class Form:
    fields: dict[str, Field]
    """By upper-case name."""
    files: tuple[ReceivedFile, ...]


class BadForm(Exception):
    """The message is Italian, for the receipt. `fields` holds those read so far."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.fields: dict[str, Field] = {}


class TooLarge(BadForm):
    """`limit` names the field of `Limits` that was passed, if it is one of those."""

    def __init__(self, message: str, limit: str = "") -> None:
        super().__init__(message)
        self.limit = limit


def request_too_large(limit: int) -> TooLarge:
    return TooLarge(f"La richiesta supera il limite di {_size(limit)}", "request_bytes")


def read_form(
    stream: Readable,
    content_type: str,
    scratch: Path,
    limits: Limits,
    wants_files: Callable[[Mapping[str, Field]], bool],
) -> Form:
    """Reads the whole body. `scratch` is the caller's to make and to remove, whatever happens here.

    `wants_files` is asked once, before the first file; if it says no, files are read and dropped.
    """
    fields: dict[str, Field] = {}
    files: list[ReceivedFile] = []
    count, wanted = 0, False
    try:
        for part, content in _Body(stream, _boundary(content_type), limits.request_bytes).parts():
            if (name := part.name.upper()) in FIELDS:
                if name in fields:
                    raise BadForm(f"Il campo {name} compare più di una volta nella richiesta")
                limit = limits.index_bytes if name == INDEX else _FIELD_BYTES
                fields[name] = Field(_gather(content, name, limit), part.charset)
                continue
            count += 1
            if count > limits.files:
                raise TooLarge(f"La richiesta supera il limite di {limits.files} file per SIP", "files")
            if count == 1:
                wanted = wants_files(fields)
            if wanted:
                files.append(_store(part, content, scratch / f"{count:05}"))
    except BadForm as error:
        error.fields = fields
        raise
    return Form(fields, tuple(files))


def _boundary(content_type: str) -> bytes:
    if not content_type.strip().lower().startswith("multipart/"):
        found = quoted(printable(content_type)) if content_type else "assente"
        raise BadForm(f"La richiesta deve essere multipart/form-data, ma il Content-Type è {found}")
    header = re.sub(r",\s*(?=boundary=|charset=|multipart/)", ";", content_type[:_HEADER_BYTES])
    boundary = part_headers.parameters(header.encode("latin-1", "replace")).get(b"boundary", b"")
    if not 0 < len(boundary) <= 200:
        raise BadForm("Il Content-Type multipart/form-data non indica un boundary valido")
    return boundary


def _gather(content: Iterator[memoryview], name: str, limit: int) -> bytes:
    data = io.BytesIO()  # gives up its bytes without a copy
    for piece in content:
        data.write(piece)
        if data.tell() > limit:
            raise TooLarge(
                f"Il campo {name} supera il limite di {_size(limit)}", "index_bytes" if name == INDEX else ""
            )
    return data.getvalue()


def _store(part: part_headers.Part, content: Iterator[memoryview], path: Path) -> ReceivedFile:
    return ReceivedFile(part.name, part.filename, path, *spooling.spool(content, path))


def _size(count: int) -> str:
    units = ((1 << 30, "GiB"), (1 << 20, "MiB"), (10**6, "MB"), (1, "byte"))
    return next(f"{count // size} {unit}" for size, unit in units if count % size == 0)


class _Body:
    """A window on the stream. Between parts, the byte before `_position` is always a line feed."""

    def __init__(self, stream: Readable, boundary: bytes, limit: int) -> None:
        self._stream, self._limit, self._received = stream, limit, 0
        self._buffer, self._position = b"\n", 1
        self._needle = b"\n--" + boundary
        marker = rb"(?:--%s){1,2}" % re.escape(boundary)
        self._delimiter = re.compile(rb"\n%s(?:(--)|[ \t]{0,%d}(\r?)\n)" % (marker, _PADDING))
        self._longest = 2 * len(self._needle) + _PADDING + 2
        self._crlf = True

    def parts(self) -> Iterator[tuple[part_headers.Part, Iterator[memoryview]]]:
        self._skip_preamble()
        while lines := self._headers():
            part = part_headers.describe(lines)
            if not part.name:
                raise BadForm("Una parte della richiesta non ha un nome (Content-Disposition: form-data; name=…)")
            if part.transfer_encoding in ("base64", "quoted-printable"):
                raise BadForm(f"La parte {quoted(part.name)} è in {part.transfer_encoding}: va inviata in binario")
            content = self._content()
            yield part, content
            for _ in content:
                pass
        while self._read():
            pass

    def _skip_preamble(self) -> None:
        self._look_ahead()
        if self._buffer.startswith(b"\n\xef\xbb\xbf"):
            self._buffer = b"\n" + self._buffer[4:]
        for _ in self._content("Il corpo della richiesta è vuoto o non contiene il boundary del suo Content-Type"):
            pass

    def _headers(self) -> list[bytes]:
        """Passes one boundary or several, and gives the header lines after them: none after the closing one."""
        lines: list[bytes] = []
        budget = _HEADER_BYTES
        while budget > 0:
            self._look_ahead()
            if not lines and (delimiter := self._delimiter.match(self._buffer, self._position - 1)):
                if delimiter[1]:
                    return []
                self._crlf, self._position = bool(delimiter[2]), delimiter.end()
                budget -= len(delimiter[0])
                continue
            line = self._line()
            budget -= len(line) + 16
            if line:
                lines.append(line)
            elif lines:
                return lines
        raise _long_headers()

    def _line(self) -> bytes:
        while (end := self._buffer.find(b"\n", self._position, self._position + _HEADER_BYTES)) < 0:
            if len(self._buffer) - self._position >= _HEADER_BYTES:
                raise _long_headers()
            if not self._fill():
                raise BadForm(_TRUNCATED)
        line, self._position = self._buffer[self._position : end], end + 1
        return line.rstrip(b"\r")

    def _content(self, if_endless: str = _TRUNCATED) -> Iterator[memoryview]:
        """Gives the bytes up to the next boundary, and stops at the start of its line."""
        while True:
            buffer, start = self._buffer, self._position
            candidate = buffer.find(self._needle, start - 1)
            if candidate >= 0 and (delimiter := self._delimiter.search(buffer, candidate)):
                end = delimiter.start()
                self._position = end + 1
                # Where lines end in a bare line feed, a carriage return before it belongs to the file.
                yield memoryview(buffer)[start : end - (self._crlf and buffer[end - 1 : end] == b"\r")]
                return
            self._position = max(start, len(buffer) - self._longest)
            yield memoryview(buffer)[start : self._position]
            if not self._fill():
                raise BadForm(if_endless)

    def _look_ahead(self) -> None:
        while len(self._buffer) - self._position < self._longest and self._fill():
            pass

    def _fill(self) -> bool:
        chunk = self._read()
        self._buffer, self._position = self._buffer[self._position - 1 :] + chunk, 1
        return bool(chunk)

    def _read(self) -> bytes:
        try:
            chunk = self._stream.read(hashing.CHUNK_SIZE)
        except Exception as error:  # each WSGI server has its own exceptions for a broken body
            raise BadForm("La connessione si è interrotta prima della fine della richiesta") from error
        self._received += len(chunk)
        if self._received > self._limit:
            raise request_too_large(self._limit)
        return chunk


def _long_headers() -> TooLarge:
    return TooLarge(f"Le intestazioni di una parte della richiesta superano il limite di {_HEADER_BYTES} byte")

"""The body of a submission, streamed from disk."""

import re
import secrets
from collections.abc import Callable, Iterator
from urllib.parse import quote

from digip import hashing
from ingest.client.errors import CannotSend
from ingest.client.outgoing import Attachment, OutgoingSip

Progress = Callable[[int, int], None]
"""Called with the bytes sent and the bytes in all."""


class Upload:
    """Knows its length, because not every proxy takes a chunked request."""

    def __init__(self, parcel: OutgoingSip, user: str, password: str, progress: Progress | None = None) -> None:
        self._boundary = f"digip-{secrets.token_hex(16)}"
        self._progress = progress
        self.content_type = f"multipart/form-data; boundary={self._boundary}"
        self._pieces: list[bytes | tuple[Attachment, int]] = []
        for name, value in (("VERSIONE", parcel.version), ("LOGINNAME", user), ("PASSWORD", password)):
            self._pieces += [self._opening(name, "", "text/plain; charset=UTF-8"), value.encode()]
        self._pieces += [self._opening("XMLSIP", "", "text/xml" + _charset(parcel.index)), parcel.index]
        for attachment in parcel.attachments:
            opening = self._opening(attachment.id, _filename(attachment.name), "application/octet-stream")
            self._pieces += [opening, (attachment, attachment.path.stat().st_size)]
        self._pieces.append(f"\r\n--{self._boundary}--\r\n".encode())

    def __len__(self) -> int:
        return sum(len(piece) if isinstance(piece, bytes) else piece[1] for piece in self._pieces)

    def __iter__(self) -> Iterator[bytes]:
        sent, total = 0, len(self)
        for piece in self._pieces:
            for chunk in [piece] if isinstance(piece, bytes) else _content(*piece):
                yield chunk
                sent += len(chunk)
                if self._progress:
                    self._progress(sent, total)

    def _opening(self, name: str, parameters: str, kind: str) -> bytes:
        before = "\r\n" if self._pieces else ""
        escaped = re.sub(r'(["\\])', r"\\\1", name)
        disposition = f'Content-Disposition: form-data; name="{escaped}"{parameters}'
        return f"{before}--{self._boundary}\r\n{disposition}\r\nContent-Type: {kind}\r\n\r\n".encode()


def _charset(index: bytes) -> str:
    """Named only when certain: a service may trust it over the bytes."""
    try:
        index.decode()
    except UnicodeDecodeError:
        return ""
    return "" if b"\x00" in index[:4] else "; charset=UTF-8"


def _filename(name: str) -> str:
    plain = re.sub(r'[^ -~]|["\\%]', "_", name)
    return f'; filename="{plain}"' + ("" if plain == name else f"; filename*=utf-8''{quote(name, safe='')}")


def _content(attachment: Attachment, size: int) -> Iterator[bytes]:
    try:
        with attachment.path.open("rb") as file:
            for chunk in hashing.chunks(file):
                size -= len(chunk)
                if size < 0:
                    break
                yield chunk
    except OSError as error:
        raise CannotSend(f"{attachment.path} cannot be read: {error.strerror}.") from error
    if size:
        raise CannotSend(f"{attachment.path} changed while it was being sent. Send it again.")

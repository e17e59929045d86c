"""The text forms in which binary signatures are saved: base64, PEM and S/MIME, one inside another."""

import binascii
import re
import string
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from digip.signatures import mime
from digip.signatures.content import Region, save

HEAD_SIZE = 16 * 1024
_MAX_WRAPPINGS = 5
_PADDING = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*")
_PEM = re.compile(rb"-{3,9} ?BEGIN[ A-Z0-9#]*-{3,9}(?:\s*[\w-]+:[^\n]*\n)*")
_BASE64 = re.compile(rb"[A-Za-z0-9+/_\s\0-]{24}")
_PKCS7_TYPES = ("application/pkcs7-mime", "application/x-pkcs7-mime")
_FROM_URL_SAFE = bytes.maketrans(b"-_", b"+/")
_NOT_BASE64 = bytes(set(range(256)) - set(f"{string.ascii_letters}{string.digits}+/=-_".encode()))


@dataclass(frozen=True, slots=True)
class Wrapper:
    """Skip to `start`, and decode the rest if it is base64."""

    start: int
    decodes: bool = True


def peel(head: bytes) -> tuple[tuple[Wrapper, ...], bytes]:
    """The wrappings that a file's first bytes show, outermost first, and the first bytes inside them."""
    steps: list[Wrapper] = []
    while len(steps) < _MAX_WRAPPINGS and (step := _outermost(head)):
        steps.append(step)
        head = b"".join(decode_base64([head[step.start :]])) if step.decodes else head[step.start :]
    return tuple(steps), head


def _outermost(head: bytes) -> Wrapper | None:
    padding = _PADDING.match(head)
    start = padding.end() if padding else 0
    if head.startswith(b"0", start):
        return Wrapper(start, decodes=False) if start else None
    if pem := _PEM.match(head, start):
        return Wrapper(pem.end())
    if found := mime.headers(head):
        message, body = found
        if message.get_content_type() in _PKCS7_TYPES or (
            "From" not in message and not mime.parameter(message, "boundary")
        ):
            return Wrapper(body, decodes=False)
        return None
    return Wrapper(start) if _BASE64.match(head, start) else None


def unwrap(region: Region, steps: Iterable[Wrapper], scratch: Path) -> Region:
    """Takes the wrappings off. `scratch` is written only if there is something to decode."""
    names = (scratch.with_suffix(f".{number}") for number in count())
    original = region.path
    for step in steps:
        region = region.part(step.start)
        if step.decodes:
            wrapped, region = region.path, Region.whole(save(decode_base64(region.chunks()), next(names)))
            if wrapped != original:
                wrapped.unlink()
    return region


def unwrap_bytes(data: bytes) -> bytes:
    for step in peel(data[:HEAD_SIZE])[0]:
        data = b"".join(decode_base64([data[step.start :]])) if step.decodes else data[step.start :]
    return data


def decode_base64(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Forgives any line length, stray characters, the URL-safe alphabet, and padding that is missing or repeated."""
    pending = b""
    for chunk in chunks:
        text, footer, _ = (pending + chunk.translate(None, _NOT_BASE64)).partition(b"-----END")
        *closed, pending = text.split(b"=")
        yield b"".join(_decode(piece) for piece in closed if piece)
        if footer:
            break
        # Eight characters wait for the next chunk, in case they begin a PEM footer.
        ready = max(len(pending) - 8, 0) // 4 * 4
        yield _decode(pending[:ready])
        pending = pending[ready:]
    yield _decode(pending)


def _decode(text: bytes) -> bytes:
    whole = text[:-1] if len(text) % 4 == 1 else text
    return binascii.a2b_base64(whole.translate(_FROM_URL_SAFE) + b"==")

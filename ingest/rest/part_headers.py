"""The headers of a multipart body and of its parts, as real clients spell them."""

import contextlib
import email.errors
import email.header
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from urllib.parse import unquote_to_bytes

from digip.xmltools import printable
from ingest.dialects.encoding import codec_named, text_of
from ingest.dialects.values import composed

# A quoted value ends at the quote that ends the parameter: clients do not all escape quotes and backslashes.
_PARAMETER = re.compile(rb';\s*+([^\s=;]++)\s*+=\s*+(?:"((?>\\"(?!\s*+$)|.){0,1024}?)"\s*+(?=;|$)|([^;]*+))', re.DOTALL)
_MAX_PARAMETERS = 24
_ABSOLUTE_PATH = re.compile(r"([A-Za-z]:[\\/]|[\\/]).*[\\/]|[A-Za-z]:\\")


@dataclass(frozen=True, slots=True)
class Part:
    name: str
    filename: str
    charset: str
    transfer_encoding: str


def parameters(header: bytes) -> dict[bytes, bytes]:
    """By lower-case name. Of a repeated one, the first counts."""
    found: dict[bytes, bytes] = {}
    for parameter in islice(_PARAMETER.finditer(header), _MAX_PARAMETERS):
        name, in_quotes, bare = parameter.groups(b"")
        found.setdefault(name.lower(), re.sub(rb'\\([\\"])', rb"\1", in_quotes) or bare.strip())
    return found


def describe(lines: Iterable[bytes]) -> Part:
    unfolded = re.sub(rb"\n[ \t]+", b" ", b"\n".join(lines)).split(b"\n")
    headers = {name.strip().lower(): value.strip() for name, _, value in (line.partition(b":") for line in unfolded)}
    disposition = parameters(b";" + headers.get(b"content-disposition", b""))
    return Part(
        name=_clean(_parameter(disposition, b"name")),
        filename=_clean(_without_folder(_parameter(disposition, b"filename"))),
        charset=parameters(headers.get(b"content-type", b"")).get(b"charset", b"").decode("latin-1"),
        transfer_encoding=headers.get(b"content-transfer-encoding", b"").decode("latin-1").lower(),
    )


def _parameter(disposition: dict[bytes, bytes], name: bytes) -> str:
    extended = disposition.get(name + b"*") or _continued(disposition, name)
    # The specification prints the two apostrophes with a space between them.
    charset, _, encoded = extended.split(b"'", 2) if extended.count(b"'") >= 2 else (b"", b"", extended)
    raw = unquote_to_bytes(encoded)
    if raw and (codec := codec_named(charset.decode("latin-1"))):
        with contextlib.suppress(UnicodeDecodeError):
            raw.decode(codec)  # one that does not fit leaves the plain parameter to speak
            return text_of(raw, codec)
    return _plain(disposition.get(name, b"")) or text_of(raw)


def _continued(disposition: dict[bytes, bytes], name: bytes) -> bytes:
    """RFC 2231 lets a long value come in numbered pieces."""
    pieces: list[bytes] = []
    while piece := disposition.get(key := b"%s*%d" % (name, len(pieces))) or disposition.get(key + b"*"):
        pieces.append(piece)
    return b"".join(pieces)


def _plain(value: bytes) -> str:
    text = text_of(value)
    if text.startswith("=?") and text.endswith("?=") and text.count("=?") < 40:  # .NET writes an e-mail's encoded words
        try:
            words = email.header.decode_header(text)
        except email.errors.HeaderParseError:
            return text
        return "".join(word if isinstance(word, str) else text_of(word, charset or "") for word, charset in words)
    return text.replace("%22", '"')  # browsers and curl


def _without_folder(name: str) -> str:
    """Drops the folder of a client that sends its whole path. Any other slash is part of the name, which is text."""
    folder = _ABSOLUTE_PATH.match(name)
    return name[folder.end() :] if folder else name


def _clean(text: str) -> str:
    return composed(printable(text).strip())

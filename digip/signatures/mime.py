"""Finds the parts of a MIME message by position. The `email` package would load it whole and rewrite its bytes."""

import re
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message
from email.parser import BytesHeaderParser
from email.utils import collapse_rfc2231_value
from itertools import islice, pairwise

from digip.signatures.checks import Unreadable, parsing
from digip.signatures.content import Region

_MAX_HEADERS = 256 * 1024
_MAX_PARTS = 200
_FIRST_LINE = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?=From |[A-Za-z][\w.-]*:)")
_BLANK_LINE = re.compile(rb"\n\r*\n")
_AFTER_BOUNDARY = re.compile(rb"--|[ \t]*\r*\n")


@dataclass(frozen=True, slots=True)
class Part:
    headers: Message
    whole: Region
    body: Region


def headers(head: bytes) -> tuple[Message, int] | None:
    """The header block that these bytes start with, and where the body starts."""
    first = _FIRST_LINE.match(head)
    blank = first and _BLANK_LINE.search(head, first.end())
    if not first or not blank:
        return None
    return BytesHeaderParser().parsebytes(head[first.end() : blank.end()].replace(b"\r", b"")), blank.end()


def transfer_encoding(message: Message) -> str:
    return str(message.get("Content-Transfer-Encoding", "")).strip().lower()


def parameter(message: Message, name: str) -> str:
    """Of the Content-Type. Empty if it is missing, or spelt so that it cannot be decoded."""
    with suppress(Unreadable), parsing():
        return collapse_rfc2231_value(message.get_param(name, "")).rstrip()
    return ""


def read(region: Region) -> Part:
    message, start = headers(region.part(0, _MAX_HEADERS).read()) or (Message(), 0)
    return Part(message, region, region.part(start))


def parts(multipart: Part) -> list[Part]:
    """A last part is kept even when the closing boundary is missing."""
    boundary = b"--" + parameter(multipart.headers, "boundary").encode("ascii", "replace")
    if boundary == b"--":
        return []
    body = multipart.body
    marks: list[tuple[int, int]] = []
    line_end = b"\r\n"
    for at in islice(body.find_all(boundary), _MAX_PARTS):
        after = _AFTER_BOUNDARY.match(body.part(at + len(boundary), at + len(boundary) + 80).read())
        if not after:
            continue
        if not marks:
            line_end = after[0].lstrip(b" \t")
        # Binary data may itself end in CR, so only the message's own line ending is taken off.
        before = body.part(at - len(line_end), at).read()
        ending = len(line_end) if before == line_end else before.endswith(b"\n")
        marks.append((at - ending, at + len(boundary) + after.end()))
        if after[0] == b"--":
            break
    else:
        marks.append((body.size, body.size))
    return [read(body.part(start, end)) for (_, start), (end, _) in pairwise(marks)]

"""Signed mail, and so PEC: a multipart/signed message whose first part is signed by its second."""

import re
from collections.abc import Iterator
from dataclasses import replace

from digip.signatures import mime
from digip.signatures.checks import Check, Unreadable
from digip.signatures.content import Content, Region
from digip.signatures.forms import cades
from digip.signatures.proofs import Found
from digip.signatures.report import FileProblem, Form

NAME = "s/mime"
_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:From |[A-Za-z][\w.-]*:)")
_PEC_HEADERS = ("X-Trasporto", "X-Ricevuta")


def recognises(head: bytes) -> bool:
    return bool(_HEADER.match(head))


def read(region: Region) -> Found:
    message = mime.read(region)
    if message.headers.get_content_type() != "multipart/signed":
        return Found()
    protocol = mime.parameter(message.headers, "protocol") or "pkcs7"
    containers = ("pec" if any(header in message.headers for header in _PEC_HEADERS) else NAME,)
    if "pkcs7" not in protocol.lower():
        return Found(containers, problems=(FileProblem(Check.UNSUPPORTED),))
    parts = mime.parts(message)
    if len(parts) < 2:
        raise Unreadable
    signed, signature = parts[:2]
    value = signature.body.read()
    # A mail program shows a third part with the rest, and no signature covers it.
    scope = Check.PART_ONLY if len(parts) > 2 else None
    first = None
    for content in _readings(signed.whole):
        proofs = tuple(replace(one, scope=one.scope or scope) for one in cades.verify(value, content, Form.SMIME))
        first = first or proofs
        if not any(proof.integrity in (Check.CONTENT_ALTERED, Check.BAD_SIGNATURE) for proof in proofs):
            return Found(containers, proofs)
    return Found(containers, first or ())


def _readings(part: Region) -> Iterator[Content]:
    """Mail is signed with CRLF, and is saved with whatever line ending the program likes."""
    yield Content(lambda: _with_line_ending(part, b"\r\n"))
    yield Content.of(part)
    yield Content(lambda: _with_line_ending(part, b"\n"))


def _with_line_ending(part: Region, ending: bytes) -> Iterator[bytes]:
    held = b""
    for chunk in part.chunks():
        text = held + chunk
        cut = max(len(text.rstrip(b"\r")), len(text) - 2)
        text, held = text[:cut], text[cut:]
        yield text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\n", ending)
    yield held

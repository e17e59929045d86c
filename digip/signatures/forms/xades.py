"""XML signatures: enveloped, enveloping and detached."""

import re
from collections.abc import Mapping

from digip.signatures.checks import MALFORMED, Check, reason
from digip.signatures.content import Content, Region
from digip.signatures.proofs import Found
from digip.signatures.report import FileProblem

NAME = "xml"
_START = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*<")


def recognises(head: bytes) -> bool:
    return bool(_START.match(head))


def read(region: Region) -> Found:
    if not _may_be_signed(region):
        return Found()
    return read_document(region.read(), {})


def read_detached(region: Region, name: str, content: Content) -> Found:
    """The signed file may have been renamed since, so a lone outside reference is taken to mean it."""
    try:
        found = read_document(region.read(), {name: content}, lone=content) if _may_be_signed(region) else Found()
    except MALFORMED as error:
        return Found(problems=(FileProblem(reason(error)),))
    return Found(proofs=found.proofs) if found.proofs else Found(problems=(FileProblem(Check.UNREADABLE_SIGNATURE),))


def is_detached(region: Region) -> bool:
    try:
        signed = recognises(region.part(0, 64).read()) and _may_be_signed(region)
        return signed and any(proof.integrity is Check.NO_CONTENT for proof in read(region).proofs)
    except MALFORMED:
        return False


def read_document(data: bytes, files: Mapping[str, Content], lone: Content | None = None) -> Found:
    from digip.signatures.forms import xmldsig

    proofs = xmldsig.read(data, files, lone)
    return Found((NAME,), proofs) if proofs else Found()


def _may_be_signed(region: Region) -> bool:
    """Most XML is unsigned, even when it declares the namespace, and is not worth parsing."""
    encoding = "utf-16-be" if b"\0" in region.part(0, 4).read() else "ascii"
    return all(region.holds(word.encode(encoding).lstrip(b"\0")) for word in ("SignatureValue", "/xmldsig#"))

"""What a signed XML document says, whether it is a CAdES envelope or bears an enveloped XAdES."""

import re
from contextlib import suppress
from pathlib import Path

from lxml import etree

from digip.signatures import ber, envelopes
from digip.signatures.checks import MALFORMED
from digip.xmltools import Element
from sincro.documents import SIGNATURE, parse
from sincro.errors import Unreadable

_DS = {"ds": etree.QName(SIGNATURE).namespace or ""}
_KEEPS_EVERYTHING = re.compile(r"xml-(exc-)?c14n|#enveloped-signature$")
# How signing programs write "everything but the signatures", so that a second person can sign too.
_LEAVES_OUT_SIGNATURES = {
    (None, "not(ancestor-or-self::Signature)"),
    ("subtract", "/descendant::Signature"),
    ("subtract", "//Signature"),
}


def enclosed(path: Path) -> bytes | None:
    """The content of the CAdES envelope in a scratch file; None if it is none, or damaged."""
    with envelopes.opened(path, path.parent) as opened:
        return opened.content.read_bytes() if opened.content else None


def without_tail(data: bytes) -> bytes:
    """A binary envelope or timestamp up to its end. Readers ignore what follows, and no signature covers it."""
    with suppress(*MALFORMED):
        if data.startswith(b"0"):
            return data[: ber.parse(data).end]
    return data


def xml_of(data: bytes) -> Element | None:
    try:
        return parse(data)
    except Unreadable:
        return None


def is_signed(root: Element) -> bool:
    return root.find(SIGNATURE) is not None


def signs_everything(root: Element) -> bool:
    """An XML signature may choose what it covers. Here each must cover all of the document but the signatures."""
    signatures = root.findall(SIGNATURE)
    nested = (found for child in root if child.tag != SIGNATURE for found in child.iter(SIGNATURE))
    return bool(signatures) and next(nested, None) is None and all(map(_covers_document, signatures))


def remove_signatures(root: Element) -> None:
    etree.strip_elements(root, SIGNATURE, with_tail=False)


def canonical(root: Element) -> bytes:
    return etree.tostring(root.getroottree(), method="c14n", exclusive=True, with_comments=False)


def _covers_document(signature: Element) -> bool:
    references = signature.iterfind("ds:SignedInfo[1]/ds:Reference[@URI='']", _DS)
    return any(all(map(_is_harmless, each.iterfind("ds:Transforms/ds:Transform", _DS))) for each in references)


def _is_harmless(transform: Element) -> bool:
    filters = transform.findall("{*}XPath")
    if not filters:
        return bool(_KEEPS_EVERYTHING.search(transform.get("Algorithm", "")))
    return all(map(_leaves_out_only_signatures, filters))


def _leaves_out_only_signatures(xpath: Element) -> bool:
    expression = "".join("".join(xpath.itertext()).split())
    prefix = re.search(r"([\w.-]+):Signature", expression)
    if not prefix or xpath.nsmap.get(prefix[1]) != _DS["ds"]:
        return False
    return (xpath.get("Filter"), expression.replace(prefix[0], "Signature")) in _LEAVES_OUT_SIGNATURES

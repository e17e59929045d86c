"""What a signed XML document says, whether it is a CAdES envelope or bears an enveloped XAdES."""

from contextlib import suppress
from pathlib import Path

from lxml import etree

from digip.signatures import ber, envelopes
from digip.signatures.checks import MALFORMED
from digip.signatures.forms import xmldsig
from digip.xmltools import Element
from sincro.documents import SIGNATURE, parse
from sincro.errors import Unreadable


def enclosed(path: Path) -> bytes | None:
    """The content of the envelope in a scratch file; None if it is none, or damaged."""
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
    nested = (found for child in root if child.tag != SIGNATURE for found in child.iter(SIGNATURE))
    return next(nested, None) is None and xmldsig.covers_document(etree.tostring(root.getroottree()))


def remove_signatures(root: Element) -> None:
    etree.strip_elements(root, SIGNATURE, with_tail=False)


def canonical(root: Element) -> bytes:
    return etree.tostring(root.getroottree(), method="c14n", exclusive=True, with_comments=False)

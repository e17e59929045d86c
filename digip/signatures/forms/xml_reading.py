"""Parses signed XML, after a streaming pass has shown that its tree will fit in memory."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from xml.parsers import expat

from lxml import etree

from digip.signatures import wrapping
from digip.signatures.checks import Check, Unreadable
from digip.signatures.content import Content
from digip.xmltools import Element

DS = "{http://www.w3.org/2000/09/xmldsig#}"
ID_NAMES = ("Id", "ID", "id", "xml:id")
MAX_NODES = 3_000_000
"""Elements, attributes and texts. libxml2 takes about 130 bytes for each."""
_MAX_ATTRIBUTES = 100_000
_PIECE = 256 * 1024
_DIGEST = re.compile(r"sha3-\d+|sha\d+|ripemd160|md5")


@dataclass(slots=True)
class Survey:
    nodes: int = 0
    signed: bool = False
    odd_namespace: bool = False
    """One is relative or no URI at all, so libxml2 refuses to canonicalise the document."""
    needs_dtd: bool = False
    """The DTD, which we never apply, adds to what the document says."""


class _Counter:
    """Expat's handlers."""

    def __init__(self, parser: expat.XMLParserType) -> None:
        self.found, self._in_text = Survey(), False
        self._namespaces: set[str] = set()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.CommentHandler = parser.ProcessingInstructionHandler = parser.ElementDeclHandler = self._other
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._entity
        parser.AttlistDeclHandler = self._attribute
        parser.DefaultHandler = lambda _: None  # With this set, entities are not expanded.

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        found, self._in_text = self.found, False
        found.nodes += 1 + 2 * len(attributes)
        found.signed = found.signed or name.endswith("SignedInfo")
        for key, value in attributes.items():
            if key.partition(":")[0] == "xmlns" and not found.odd_namespace and value not in self._namespaces:
                self._namespaces.add(value)
                found.odd_namespace = _is_odd(value)

    def _end(self, _: str) -> None:
        self._in_text = False

    def _text(self, _: str) -> None:
        self.found.nodes += not self._in_text
        self._in_text = True

    def _other(self, *_: object) -> None:
        self.found.nodes += 1
        self._in_text = False

    def _entity(self, *_: object) -> None:
        self._other()
        self.found.needs_dtd = True

    def _attribute(self, _element: str, name: str, kind: str, default: str | None, _required: object) -> None:
        self._other()
        if default is not None or (kind == "ID" and name not in ID_NAMES):
            self.found.needs_dtd = True


def survey(chunks: Iterable[bytes]) -> Survey:
    """Builds no tree, and stops at the limit. Expat reaches no file or address unless it is given the means."""
    parser = expat.ParserCreate(intern=None)
    found, unfinished = _Counter(parser).found, 0
    for piece in (chunk[at : at + _PIECE] for chunk in chunks for at in range(0, len(chunk), _PIECE)):
        before = parser.CurrentByteIndex
        _feed(parser, piece)
        # A tag's attributes arrive all at once, so those of an endless tag are counted by their signs.
        unfinished = unfinished + piece.count(b"=") if parser.CurrentByteIndex == before else 0
        if found.nodes > MAX_NODES or unfinished > _MAX_ATTRIBUTES:
            raise Unreadable(Check.TOO_MANY_NODES)
    _feed(parser, b"")
    return found


def _feed(parser: expat.XMLParserType, piece: bytes) -> None:
    try:
        parser.Parse(piece, not piece)
    except expat.ExpatError as error:
        raise Unreadable from error
    except (ValueError, LookupError) as error:
        if parser.ErrorCode != expat.errors.codes[expat.errors.XML_ERROR_UNKNOWN_ENCODING]:
            raise
        raise Unreadable(Check.UNSUPPORTED) from error


def _is_odd(namespace: str) -> bool:
    try:
        etree.tostring(etree.Element("a", nsmap={"a": namespace or "urn:none"}), method="c14n")
    except (ValueError, etree.C14NError):
        return True
    return False


def trimmed(data: bytes) -> bytes:
    """Without the blank lines and padding that some programs save around a document."""
    return data if b"\0" in data[:4] else data.lstrip(b" \t\r\n").rstrip(b"\0")


def parse(data: bytes) -> Element:
    data = trimmed(data)
    return tree(data, survey([data]))


def tree(data: bytes, surveyed: Survey) -> Element:
    """Unlike an index, a signed document may have a DOCTYPE (never read) and text nodes above libxml2's usual limit."""
    if surveyed.needs_dtd:
        raise Unreadable(Check.UNSUPPORTED)
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, huge_tree=True, recover=surveyed.odd_namespace
    )
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise Unreadable from error
    if any(entry.type != etree.ErrorTypes.WAR_NS_URI for entry in parser.error_log.filter_from_errors()):
        raise Unreadable
    return root


def text_of(element: Element) -> str:
    return "".join(element.itertext())


def decoded(element: Element) -> bytes:
    return b"".join(wrapping.decode_base64([text_of(element).encode()]))


def digest_named(method: Element | None) -> str:
    found = _DIGEST.search("" if method is None else method.get("Algorithm", "").lower())
    return found[0].replace("-", "_") if found else ""


def is_digest_of(reference: Element, content: Content) -> bool:
    value = reference.find("{*}DigestValue")
    return value is not None and content.digest(digest_named(reference.find("{*}DigestMethod"))) == decoded(value)


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]

"""Safe XML parsing, our compiled schemas, and a short way to build elements."""

import re
import threading

from lxml import etree

from digip.resources import SCHEMAS

Element = etree._Element

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_per_thread = threading.local()


class BadXml(ValueError):
    """The bytes are not XML that we read. The message is Italian, because it ends up in receipts."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def parse(data: bytes, encoding: str | None = None) -> Element:
    """Parses with no DTD, entities or network. `encoding` overrides the declaration."""
    parser = etree.XMLParser(encoding=encoding, resolve_entities=False, no_network=True, load_dtd=False)
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise BadXml(f"XML non ben formato: {error.msg}", error.lineno) from error
    # lxml judges by the last message alone, so a warning hides an undeclared prefix before it.
    for fault in parser.error_log.filter_from_errors():
        raise BadXml(f"XML non ben formato: {fault.message}", fault.line)
    if root.getroottree().docinfo.doctype:
        raise BadXml("La dichiarazione DOCTYPE (DTD) non è ammessa")
    return root


def schema(name: str) -> etree.XMLSchema:
    """One of `schemas/`, compiled once a thread: a validator keeps its last errors in itself."""
    compiled: dict[str, etree.XMLSchema] = vars(_per_thread)
    if name not in compiled:
        compiled[name] = etree.XMLSchema(file=str(SCHEMAS / name))
    return compiled[name]


def printable(text: str) -> str:
    """Replaces what XML 1.0 and PostgreSQL cannot hold, such as NUL and lone surrogates."""
    return _NOT_XML.sub("\ufffd", text)


def add(parent: Element, tag: str, text: object = None) -> Element:
    child = etree.SubElement(parent, tag)
    if text is not None:
        child.text = printable(str(text))
    return child


def add_all(parent: Element, /, **texts: object) -> None:
    """Adds a child for each keyword, in order, leaving out those that are None."""
    for tag, text in texts.items():
        if text is not None:
            add(parent, tag, text)


def serialise(root: Element) -> bytes:
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)

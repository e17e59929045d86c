"""Safe XML parsing, our compiled schemas, and a short way to build elements."""

import re

from lxml import etree

from digip.resources import SCHEMAS
from sincro import documents, validation
from sincro.errors import Unreadable

Element = etree._Element

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class BadXml(ValueError):
    """The bytes are not XML that we read. The message is Italian, because it ends up in receipts."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def parse(data: bytes, encoding: str | None = None) -> Element:
    """Parses with no DTD, entities or network. `encoding` overrides the declaration."""
    try:
        return documents.parse(data, encoding=encoding, huge=False)
    except Unreadable as error:
        raise BadXml(str(error), error.line) from error


def schema(name: str) -> etree.XMLSchema:
    """One of `schemas/`."""
    return validation.compiled(SCHEMAS, name)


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

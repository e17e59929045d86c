"""The protocol's own indexes: a unit, a modification, a fascicolo."""

import re
from itertools import chain

from digip import xmltools
from digip.xmltools import Element
from ingest.dialects import requirements, structure
from ingest.dialects.encoding import EMPTY
from ingest.dialects.problems import InvalidIndex, Problem, capped
from ingest.dialects.reading import dialect_of, read
from ingest.kip import Dialect, Kip

__all__ = ["MAX_NODES", "SCHEMA_OF", "load", "parse", "read", "validate"]

SCHEMA_OF = {
    Dialect.UNIT: "sip-unit.xsd",
    Dialect.MODIFICATION: "sip-modification.xsd",
    Dialect.FASCICOLO: "sip-fascicolo.xsd",
}
MAX_NODES = 800_000
"""Forty for each of 20,000 files. A node takes a few hundred bytes of memory, and only four in the index."""
_MAX_NODES_READ_IF_INVALID = 50_000
_DOCTYPE = re.compile(rb"(?:[^<]++|<\?.*?\?>|<!--.*?-->)*+<!DOCTYPE", re.DOTALL)


def load(data: bytes, encoding: str = "") -> Kip:
    root = parse(data, encoding)
    if problems := validate(root):
        readable = root.tag in SCHEMA_OF and root.xpath("count(.//*)") < _MAX_NODES_READ_IF_INVALID
        raise InvalidIndex(problems, read(root) if readable else None)
    return read(root)


def parse(data: bytes, encoding: str = "") -> Element:
    """Parses an index of any dialect, unless its tree would be out of all proportion."""
    markup = data.replace(b"\x00", b"") if b"\x00" in data[:4] else data  # UTF-16, near enough to count
    if not markup or markup.isspace():
        raise InvalidIndex([Problem(EMPTY)])
    if _DOCTYPE.match(markup):
        raise InvalidIndex([Problem("la dichiarazione DOCTYPE (DTD) non è ammessa")])
    if markup.count(b"<") - markup.count(b"</") + markup.count(b"=") > MAX_NODES:
        raise InvalidIndex([Problem(f"l'indice supera il limite di {MAX_NODES} tra elementi e attributi")])
    try:
        return xmltools.parse(data, encoding or None)
    except xmltools.BadXml as error:
        raise InvalidIndex([structure.malformed(error)]) from error


def validate(root: Element) -> list[Problem]:
    """Every problem up to a cap: the schema's first, then the other rules'."""
    try:
        dialect = dialect_of(root)
    except InvalidIndex as error:
        return error.problems
    return capped(chain(structure.problems(root, SCHEMA_OF[dialect]), requirements.problems(root, dialect)))

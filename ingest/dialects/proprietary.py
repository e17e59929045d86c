"""The protocol's own indexes: a unit, a modification, a fascicolo."""

import re
from dataclasses import replace
from itertools import chain

from digip import xmltools
from digip.xmltools import Element
from ingest.dialects import reading, requirements, structure, tidying
from ingest.dialects.encoding import EMPTY
from ingest.dialects.problems import IndexProblem, InvalidIndex, capped
from ingest.dialects.reading import dialect_of
from ingest.kip import Caveat, Dialect, Kip, Topic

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
    tidy = _tidied(root)
    if problems := _problems(tidy):
        readable = root.tag in SCHEMA_OF and root.xpath("count(.//*)") < _MAX_NODES_READ_IF_INVALID
        raise InvalidIndex(problems, _read(root, tidy) if readable else None)
    return _read(root, tidy)


def read(root: Element) -> Kip:
    """Judges nothing. Raises InvalidIndex only for a root element that is none of the three."""
    return _read(root, _tidied(root))


def parse(data: bytes, encoding: str = "") -> Element:
    """Parses an index of any dialect, unless its tree would be out of all proportion."""
    markup = data.replace(b"\x00", b"") if b"\x00" in data[:4] else data  # UTF-16, near enough to count
    if not markup or markup.isspace():
        raise InvalidIndex([IndexProblem(EMPTY)])
    if _DOCTYPE.match(markup):
        raise InvalidIndex([IndexProblem("la dichiarazione DOCTYPE (DTD) non è ammessa")])
    if markup.count(b"<") - markup.count(b"</") + markup.count(b"=") > MAX_NODES:
        raise InvalidIndex([IndexProblem(f"l'indice supera il limite di {MAX_NODES} tra elementi e attributi")])
    try:
        return xmltools.parse(data, encoding or None)
    except xmltools.BadXml as error:
        raise InvalidIndex([structure.malformed(error)]) from error


def validate(root: Element) -> list[IndexProblem]:
    """Every problem up to a cap: the schema's first, then the other rules'."""
    return _problems(_tidied(root))


def omissions(root: Element) -> list[IndexProblem]:
    """What a valid index of the latest version lacks of AgID's Allegato 5."""
    return capped(requirements.omissions(_tidied(root), dialect_of(root)))


def _tidied(root: Element) -> Element:
    return tidying.tidied(root, SCHEMA_OF[dialect_of(root)]) if root.tag in SCHEMA_OF else root


def _read(root: Element, tidy: Element) -> Kip:
    kip = reading.read(tidy)
    flaws = chain(requirements.irregularities(tidy, kip.dialect), requirements.omissions(tidy, kip.dialect))
    caveats = (Caveat(Topic.INDEX, str(flaw)) for flaw in capped(flaws))
    return replace(kip, source=root, caveats=(*kip.caveats, *caveats))


def _problems(root: Element) -> list[IndexProblem]:
    try:
        dialect = dialect_of(root)
    except InvalidIndex as error:
        return error.problems
    return capped(chain(structure.problems(root, SCHEMA_OF[dialect]), requirements.problems(root, dialect)))

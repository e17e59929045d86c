"""Reads the text of an index's elements. Nothing here fails: `statements.Doubts` notes what was not understood."""

import datetime
import functools
import re
import unicodedata

from digip.xmltools import Element
from ingest.dialects import dates, periods

VERSION = "VersioneDatiSpecifici"
_SPACES = re.compile(r"[ \t\r\n]{2,}|[\t\r\n]")
_YES = ("true", "vero", "sì", "si", "si'", "s", "yes", "y", "riservato", "riservata")
_NO = ("false", "falso", "no", "n", "non riservato", "non riservata", "pubblico", "pubblica", "nessuna", "ordinaria")


def text(element: Element | None) -> str:
    """All the text inside, without comments, trimmed and in NFC."""
    if element is None:
        return ""
    raw = str(element.xpath("string()")) if len(element) else element.text or ""
    return composed(raw.strip())


def composed(value: str) -> str:
    """NFC, except for heaps of accents on one letter: no language has them, and sorting them is quadratic."""
    if unicodedata.is_normalized("NFC", value) or _heap_of_marks().search(value):
        return value
    return unicodedata.normalize("NFC", value)


@functools.cache
def _heap_of_marks() -> re.Pattern[str]:
    marks = "".join(mark for mark in map(chr, range(0x300, 0x10000)) if unicodedata.category(mark).startswith("M"))
    return re.compile(f"[{marks}\U00010000-\U0001efff]{{31}}")


def token(element: Element | None) -> str:
    """The text with each run of XML white space as one space, as a schema reads an identifier."""
    return _SPACES.sub(" ", text(element))


class Block:
    """An element's children by name, found in one pass. A missing element is an empty block."""

    __slots__ = ("_children", "element")

    def __init__(self, element: Element | None) -> None:
        self.element = element
        self._children = {} if element is None else {child.tag: child for child in reversed(element)}

    def get(self, name: str) -> Element | None:
        return self._children.get(name)

    def block(self, name: str) -> "Block":
        return Block(self.get(name))

    def text(self, name: str) -> str:
        return text(self.get(name))

    def token(self, name: str) -> str:
        return token(self.get(name)) if name in self._children else ""

    def all(self, path: str) -> list[Element]:
        if self.element is None or path.partition("/")[0] not in self._children:
            return []
        return self.element.findall(path)


def number(value: str) -> int | None:
    found = re.fullmatch(r"\+?0*([0-9]{1,9})", value)
    return int(found[1]) if found else None


def retention(value: str) -> int | None:
    """In years. A period that is stated and not understood is for ever."""
    return (periods.read(value) or periods.FOR_EVER) if value else None


def boolean(value: str) -> bool | None:
    """None if it says neither yes nor no."""
    word = " ".join(value.lower().split())
    if word.isascii() and word.isdigit():
        return bool(word.strip("0"))
    return True if word in _YES else False if word in _NO else None


def flag(value: str) -> bool:
    """True unless it clearly says no: a Riservato that cannot be read must not open a record to everyone."""
    return bool(value) and boolean(value) is not False


def date(value: str) -> datetime.date | None:
    return dates.read(value)


def instant(value: str) -> datetime.datetime | None:
    """A time with no zone is Italian time."""
    try:
        moment = datetime.datetime.fromisoformat(value)
    except ValueError:
        return None
    # Clients write year 1 for "no date", and the calendar's two ends overflow when moved to UTC.
    if moment.year in (datetime.MINYEAR, datetime.MAXYEAR):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=dates.ITALY)

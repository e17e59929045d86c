"""Reads the text of an index's elements. Nothing here fails: what cannot be read is empty."""

import datetime
import functools
import re
import unicodedata
from zoneinfo import ZoneInfo

from digip.xmltools import Element

_SPACES = re.compile(r"[ \t\r\n]{2,}|[\t\r\n]")
_ITALY = ZoneInfo("Europe/Rome")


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
    """In years. It may be free text: `10`, `10 anni`, `Permanente`."""
    if value.lower().startswith(("permanent", "illimitat")):
        return 9999
    years = number(value.lower().removesuffix("anni").removesuffix("anno").strip())
    return years if years and years <= 9999 else None


def flag(value: str) -> bool:
    """True unless it clearly says no: a Riservato that cannot be read must not open a record to everyone."""
    return value.lower() not in ("", "false", "0", "falso", "no", "n")


def date(value: str) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(value[:10].replace("/", "-"))
    except ValueError:
        return None


def instant(value: str) -> datetime.datetime | None:
    """A time with no zone is Italian time."""
    try:
        moment = datetime.datetime.fromisoformat(value)
    except ValueError:
        return None
    # Clients write year 1 for "no date", and the calendar's two ends overflow when moved to UTC.
    if moment.year in (datetime.MINYEAR, datetime.MAXYEAR):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=_ITALY)

"""Every kind of question becomes terms, so that one inverted index answers any mix of them.

A term is a line of text. PostgreSQL stems the plain words, and keeps a 64-bit hash of each term.
"""

import datetime
import functools
import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from access.search import text

BLOCK_SIZE = 2**15
"""AIPs are numbered as they arrive, and a search reads them one block at a time."""
BLOCK = "block:"
FRAGMENT_LENGTH = 3

_CELLS = 2**16
_LEVELS = (12, 8, 4, 0)
_FIRST_DAY = datetime.date(1900, 1, 1).toordinal()

Quantity = datetime.date | Decimal


def hashes_sql(words: str, terms: str) -> str:
    """SQL for an array of hashes, given SQL for two texts of `lines`."""
    return f"""ARRAY(
        SELECT hashtextextended(term, 0) FROM (
            SELECT coalesce((ts_lexize('italian_stem', word))[1], word)
            FROM unnest(string_to_array({words}, E'\\n')) word
            UNION ALL SELECT unnest(string_to_array({terms}, E'\\n'))
        ) every (term)
    )"""


def lines(terms: Iterable[str]) -> str:
    return "\n".join(terms)


def split(words: Iterable[str]) -> tuple[set[str], set[str]]:
    """The words to stem, and the codes, which are terms as they stand."""
    every = set(words)
    plain = {word for word in every if word.isalpha()}
    return set(map(text.plural, plain)), every - plain


def facet(name: str, value: object) -> str:
    return f"{name}:{value}"


def key(words: Iterable[str]) -> str:
    return facet("key", " ".join(words))


@functools.lru_cache(maxsize=1024)
def field(name: str) -> str:
    """A short stand-in for a metadata's name. As a term, it says that the AIP has that metadata."""
    return "@" + hashlib.blake2b(text.fold(name).encode(), digest_size=6).hexdigest()


def exact(field: str, folded: str) -> str:
    return f"{field}={folded}"


def fragments(field: str, folded: str, step: int = 1) -> set[str]:
    starts = range(0, len(folded) - FRAGMENT_LENGTH + 1, step)
    return {f"{field}~{folded[start : start + FRAGMENT_LENGTH]}" for start in starts}


@dataclass(frozen=True, slots=True)
class Point:
    """A date or a number of a metadata, in one of 65,536 ordered cells. A range is a few runs of cells."""

    scale: str
    value: float
    cell: int

    @classmethod
    def of(cls, field: str, quantity: Quantity) -> "Point":
        if isinstance(quantity, datetime.date):
            scale, value, cell = "d", float(quantity.toordinal()), quantity.toordinal() - _FIRST_DAY
        else:
            scale, value = "n", float(quantity)
            cell = _CELLS // 2 + int(math.copysign(1024 * math.log2(1 + abs(value)), value))
        return cls(field + scale, value, min(max(cell, 0), _CELLS - 1))

    def runs(self) -> list[str]:
        """The runs that hold it, one of each length."""
        return [_run(self.scale, level, self.cell) for level in _LEVELS]


def runs_between(scale: str, low: Point | None, high: Point | None) -> list[str]:
    """The fewest runs that cover the range."""
    cell, end, found = low.cell if low else 0, (high.cell + 1) if high else _CELLS, []
    while cell < end:
        level = next(level for level in _LEVELS if cell % 2**level == 0 and cell + 2**level <= end)
        found.append(_run(scale, level, cell))
        cell += 2**level
    return found


def _run(scale: str, level: int, cell: int) -> str:
    return f"{scale}{level}:{cell >> level}"

"""Puts a register's units in order, and finds the numbers that are missing or used twice."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

# An optional prefix, the progressive, then perhaps what marks a variant: 12, PG0012, 12bis, 12/A, 12.1.
_NUMBER = re.compile(r"[^0-9]*([0-9]{1,18})([^0-9]*|\W+\w+)")


class Position(NamedTuple):
    """Where a number stands in its register. Those with no progressive come last, in alphabetical order."""

    unnumbered: bool
    progressive: int
    variant: str


@dataclass(frozen=True, slots=True, order=True)
class Span:
    first: int
    last: int

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"

    @property
    def size(self) -> int:
        return self.last - self.first + 1


def position(number: str, year: int) -> Position:
    """The year is passed over where the number repeats it, as in 2026/12 and 12-2026."""
    bare = re.sub(rf"^{year}\W+(?=[0-9])|(?<=[0-9])\W+{year}$", "", number.strip(), count=1)
    match = _NUMBER.fullmatch(bare)
    if not match:
        return Position(True, 0, number)
    return Position(False, int(match[1]), re.sub(r"\W", "", match[2]).casefold())


def gaps(taken: Iterable[Position], first: int | None = None, last: int | None = None) -> list[Span]:
    """The progressives from `first` to `last` that nothing has. A bound left out is the lowest or highest taken."""
    numbers = sorted({each.progressive for each in taken if not each.unnumbered})
    if not numbers and (first is None or last is None):
        return []
    low = numbers[0] if first is None else first
    high = numbers[-1] if last is None else last
    fences = [low - 1, *(number for number in numbers if low <= number <= high), high + 1]
    return [Span(before + 1, after - 1) for before, after in pairwise(fences) if after - before > 1]


def repeats(positions: Iterable[Position]) -> set[Position]:
    return {each for each, count in Counter(positions).items() if count > 1}


def apportion(missing: Iterable[Span], explained: Sequence[Span]) -> list[tuple[Span, int | None]]:
    """Cuts gaps into pieces, each with the index of the last explanation that covers it, or None."""
    pieces: list[tuple[Span, int | None]] = []
    for gap in missing:
        near = [
            (index, span) for index, span in enumerate(explained) if span.first <= gap.last and gap.first <= span.last
        ]
        cuts = {cut for _, span in near for cut in (span.first, span.last + 1) if gap.first < cut <= gap.last}
        for start, end in pairwise(sorted({gap.first, *cuts, gap.last + 1})):
            owner = max((index for index, span in near if span.first <= start <= span.last), default=None)
            if start > gap.first and pieces[-1][1] == owner:
                start = pieces.pop()[0].first
            pieces.append((Span(start, end - 1), owner))
    return pieces

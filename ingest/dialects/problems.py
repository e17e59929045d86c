"""What is wrong with an index, in Italian: these sentences end up in receipts."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from digip.xmltools import Element
from ingest.kip import Kip

MAX_PROBLEMS = 50


@dataclass(frozen=True, slots=True)
class IndexProblem:
    message: str
    element: str = ""
    line: int | None = None

    @classmethod
    def at(cls, element: Element, message: str) -> "IndexProblem":
        return cls(message, shorten(str(element.tag)), element.sourceline)

    def __str__(self) -> str:
        place = ", ".join(
            part for part in (self.element and f"elemento <{self.element}>", self.line and f"riga {self.line}") if part
        )
        sentence = f"{place}: {self.message}" if place else self.message
        return sentence[:1].upper() + sentence[1:].rstrip(".") + "."


class InvalidIndex(Exception):
    """`partial` is what could still be read, so that a receipt or a dry run can go on."""

    def __init__(self, problems: Iterable[IndexProblem], partial: Kip | None = None) -> None:
        self.problems = capped(problems)
        self.partial = partial
        super().__init__(" ".join(map(str, self.problems)))


def capped(problems: Iterable[IndexProblem]) -> list[IndexProblem]:
    """The first problems, with a last one that says so when there are more."""
    found = list(islice(problems, MAX_PROBLEMS + 1))
    if len(found) > MAX_PROBLEMS:
        found[-1] = IndexProblem(f"ci sono altri errori oltre ai primi {MAX_PROBLEMS}")
    return found


def shorten(text: str, width: int = 120) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def quoted(value: str) -> str:
    return f"«{shorten(value)}»"

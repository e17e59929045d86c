"""A question, whether it came from the search page or the API."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

from django.core.exceptions import ValidationError
from django.utils.translation import gettext

from access.search import text
from access.search.terms import Quantity

MAX_CRITERIA = 20
MAX_LENGTH = 2000

Ordered = TypeVar("Ordered", datetime.date, Decimal)


@dataclass(frozen=True, slots=True)
class Exact:
    name: str
    value: str


@dataclass(frozen=True, slots=True)
class Contains:
    name: str
    value: str


@dataclass(frozen=True, slots=True)
class Between:
    """Both ends are included, and one may be open."""

    name: str
    low: Quantity | None
    high: Quantity | None

    @classmethod
    def read(cls, name: str, low: str, high: str) -> "Between":
        low, high = text.fold(low), text.fold(high)
        found = cls._read(name, low, high, text.as_date) or cls._read(name, low, high, text.as_number)
        if not found:
            raise ValidationError(gettext("Give dates, such as 31/12/2026, or numbers, such as 1234,50."))
        return found

    @classmethod
    def _read(cls, name: str, low: str, high: str, parse: Callable[[str], Ordered | None]) -> "Between | None":
        first, last = parse(low), parse(high)
        if (low and first is None) or (high and last is None) or not (low or high):
            return None
        if first is not None and last is not None and first > last:
            raise ValidationError(gettext("The range ends before it begins."))
        return cls(name, first, last)


Criterion = Exact | Contains | Between


@dataclass(frozen=True, slots=True)
class Query:
    """An AIP must meet all of it."""

    words: str = ""
    criteria: tuple[Criterion, ...] = ()
    typologies: tuple[int, ...] | None = None
    kind: str = ""
    all_versions: bool = False

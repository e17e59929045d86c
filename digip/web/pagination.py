"""Pages and counts whose cost does not grow with the table: no OFFSET, and no COUNT without a limit."""

import base64
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from django.core.exceptions import BadRequest, ValidationError
from django.db.models import Model, Q, QuerySet
from django.http import HttpRequest
from django.utils.formats import number_format
from django.utils.translation import gettext

PAGE_SIZE = 50
COUNT_LIMIT = 1000

Row = TypeVar("Row", covariant=True)
M = TypeVar("M", bound=Model)
R = TypeVar("R")


@dataclass(frozen=True)
class Page(Generic[Row]):
    rows: Sequence[Row]
    first_url: str
    previous_url: str
    next_url: str

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True, slots=True)
class Count:
    value: int
    exact: bool

    def __bool__(self) -> bool:
        return self.value > 0

    def __str__(self) -> str:
        number = number_format(self.value, force_grouping=True)
        return number if self.exact else gettext("over %(number)s") % {"number": number}


def bounded_count(rows: QuerySet[M], limit: int = COUNT_LIMIT) -> Count:
    found = rows.order_by().values("pk")[: limit + 1].count()
    return Count(min(found, limit), exact=found <= limit)


def paginate(request: HttpRequest, rows: QuerySet[M, R], *ordering: str, size: int = PAGE_SIZE) -> Page[R]:
    """The page that the request's `after` or `before` names, in one query.

    `ordering` names fields of the model that are never null and are unique together, such as "-created_at", "-pk".
    """
    backwards = bool(request.GET.get("before"))
    cursor = request.GET.get("before" if backwards else "after")
    order = [_reversed(name) for name in ordering] if backwards else list(ordering)
    rows = rows.order_by(*order)
    if cursor:
        try:
            rows = rows.filter(_beyond(order, _decode(cursor)))
        except (ValueError, OverflowError, ValidationError) as error:
            raise BadRequest("The page cursor is not valid") from error
    found = list(rows[: size + 1])
    more, found = len(found) > size, found[:size]
    if backwards:
        found.reverse()
    has_previous, has_next = (more, True) if backwards else (bool(cursor), more)
    first = _url(request)
    if not found:
        return Page([], first, first if cursor else "", "")
    return Page(
        found,
        first,
        _url(request, before=_encode(found[0], ordering)) if has_previous else "",
        _url(request, after=_encode(found[-1], ordering)) if has_next else "",
    )


def _reversed(name: str) -> str:
    return name[1:] if name.startswith("-") else f"-{name}"


def _beyond(order: Sequence[str], values: Sequence[str]) -> Q:
    """Rows that sort after the values. Each field is bounded on its own as well, so that an index can seek to it."""
    condition = Q()
    for name, value in reversed(list(zip(order, values, strict=True))):
        lookup = f"{name[1:]}__lt" if name.startswith("-") else f"{name}__gt"
        past = Q((lookup, value))
        condition = Q((f"{lookup}e", value)) & (past | condition) if condition else past
    return condition


def _encode(row: object, ordering: Sequence[str]) -> str:
    values = [str(getattr(row, name.lstrip("-"))) for name in ordering]
    return base64.urlsafe_b64encode(json.dumps(values).encode()).decode().rstrip("=")


def _decode(cursor: str) -> list[str]:
    values = json.loads(base64.urlsafe_b64decode(cursor + "=="))
    if not isinstance(values, list) or not all(
        isinstance(value, str) and b"\0" not in value.encode() for value in values
    ):
        raise ValueError("not a list of texts")
    return values


def _url(request: HttpRequest, **cursor: str) -> str:
    query = request.GET.copy()
    for name in ("after", "before"):
        query.pop(name, None)
    query.update(cursor)
    return f"?{query.urlencode()}"

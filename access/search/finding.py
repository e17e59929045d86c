"""Answers a query, newest first.

Left to itself, PostgreSQL either reads every match in order to sort them, or walks the whole table hoping to meet
fifty. So each AIP carries its block's number as a term, and the index is asked for one block at a time until enough
is found. A common word reads one block; a rare one costs a few index pages for each.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field

from django.db import connection
from django.db.models.expressions import RawSQL
from django.http import QueryDict

from access.models import SearchRow
from access.search import terms, text
from access.search.query import Between, Contains, Criterion, Exact, Query
from aip.models import Aip, AipQuerySet
from digip.producers.models import READERS, User
from digip.web.pagination import COUNT_LIMIT, PAGE_SIZE, Count, Page

LARGE_COLUMNS = ("metadata", "links", "document_list", "entry_list")
_TABLE = SearchRow._meta.db_table
_HASHES = terms.hashes_sql("%s", "%s")
# A condition of its own: only then does the index seek to the block, and stop at its end.
_IN_BLOCK = f"terms @> ARRAY[hashtextextended('{terms.BLOCK}' || block, 0)]"
_MOST_FRAGMENTS = 8


@dataclass(frozen=True, slots=True)
class Cursor:
    """Where a page begins: just `after` an AIP in the order of the results, or just `before` one."""

    after: int | None = None
    before: int | None = None


@dataclass(frozen=True, slots=True)
class Found:
    aips: list[Aip]
    count: Count | None
    """Known on the first page only."""
    has_previous: bool
    has_next: bool

    def page(self, parameters: QueryDict) -> Page[Aip]:
        def url(**cursor: int) -> str:
            query = parameters.copy()
            for name in ("after", "before"):
                query.setlist(name, [str(cursor[name])] if name in cursor else [])
            return f"?{query.urlencode()}"

        if not self.aips:
            return Page([], url(), "" if self.count is not None else url(), "")
        previous = url(before=self.aips[0].pk) if self.has_previous else ""
        return Page(self.aips, url(), previous, url(after=self.aips[-1].pk) if self.has_next else "")


def find(user: User, query: Query, cursor: Cursor, size: int = PAGE_SIZE) -> Found:
    visible = Aip.objects.visible_to(user)
    words = text.words(text.fold(query.words))
    # A UUID names one version, whichever it is.
    wanted = visible if query.all_versions or any(map(text.is_uuid, words)) else visible.filter(is_latest=True)
    is_first = cursor == Cursor()
    limit = max(COUNT_LIMIT if is_first else 0, size) + 1

    ids: list[int] = []
    if user.has_role(*READERS):
        # PG-2026-12 means that record, and not all those that mention 2026 and 12.
        if len(words) > 1 and not all(word.isalpha() for word in words):
            ids = _Sieve.of(user, query, [terms.key(words)]).ids(wanted, cursor, limit)
        ids = ids or _Sieve.of(user, query, text.telling(words)).ids(wanted, cursor, limit)

    rows = visible.filter(pk__in=ids[:size]).select_related("typology", "producer", "org_unit").defer(*LARGE_COLUMNS)
    count = Count(min(len(ids), COUNT_LIMIT), exact=len(ids) <= COUNT_LIMIT) if is_first else None
    more = len(ids) > size
    has_previous, has_next = (more, True) if cursor.before is not None else (not is_first, more)
    return Found(list(rows.order_by("-pk")), count, has_previous, has_next)


@dataclass(slots=True)
class _Sieve:
    """Conditions on the search table."""

    conditions: list[str] = field(default_factory=list)
    parameters: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, user: User, query: Query, words: list[str]) -> "_Sieve":
        sieve = cls()
        sieve.narrow_to(user)
        if query.words.strip():
            # With nothing to look for, as in "%", nothing is found.
            plain, codes = map(terms.lines, terms.split(words))
            sieve.where(f"terms @> nullif({_HASHES}, '{{}}')", plain, codes)
        if query.typologies is not None:
            sieve.any_of(terms.facet("typology", typology) for typology in query.typologies)
        if query.kind:
            sieve.all_of([terms.facet("kind", query.kind)])
        for criterion in query.criteria:
            sieve.meet(criterion)
        return sieve

    def where(self, condition: str, *parameters: str) -> None:
        self.conditions.append(condition)
        self.parameters += parameters

    def all_of(self, required: Iterable[str]) -> None:
        self.where(f"terms @> {_HASHES}", "", terms.lines(required))

    def any_of(self, alternatives: Iterable[str]) -> None:
        self.where(f"terms && {_HASHES}", "", terms.lines(alternatives))

    def narrow_to(self, user: User) -> None:
        """Only for speed: it spares rows that `visible_to`, which decides, would refuse one by one."""
        if user.producer_id:
            self.all_of([terms.facet("producer", user.producer_id)])
        if user.is_superuser:
            return
        if user.unit_ids:
            self.any_of(terms.facet("unit", unit) for unit in user.unit_ids)
        if user.clearance == 0:
            self.all_of([terms.facet("level", 0)])

    def meet(self, criterion: Criterion) -> None:
        name = terms.field(criterion.name)
        match criterion:
            case Exact(value=value):
                self.all_of([terms.exact(name, text.fold(value))])
            case Contains(value=value):
                folded = text.fold(value)
                self.all_of(terms.fragments(name, folded, step=1 + len(folded) // _MOST_FRAGMENTS) or [name])
                self.where("strpos(fields ->> %s, %s) > 0", name, folded)
            case Between(low=low, high=high):
                first, last = (None if end is None else terms.Point.of(name, end) for end in (low, high))
                ends = {side: point for side, point in (("low", first), ("high", last)) if point}
                scale = next(iter(ends.values())).scale
                self.any_of(terms.runs_between(scale, first, last))
                test = " && ".join({"low": "@ >= $low", "high": "@ <= $high"}[side] for side in ends)
                values = json.dumps({side: point.value for side, point in ends.items()})
                self.where(f"jsonb_path_exists(fields -> %s, '$[*] ? ({test})', %s)", scale, values)

    def ids(self, wanted: AipQuerySet, cursor: Cursor, limit: int) -> list[int]:
        """Nearest to the cursor first. The two loops are nested, so rows come in order and stop at the limit."""
        top = f"(SELECT max(aip_id) FROM {_TABLE})"
        if cursor.before is not None:
            start, end, step, order, beyond = f"{cursor.before:d}", top, 1, "ASC", f"hit > {cursor.before:d}"
        elif cursor.after is not None:
            start, end, step, order, beyond = (
                f"least({cursor.after:d}, {top})",
                "0",
                -1,
                "DESC",
                f"hit < {cursor.after:d}",
            )
        else:
            start, end, step, order, beyond = top, "0", -1, "DESC", "true"
        allowed, allowed_parameters = wanted.filter(pk=RawSQL("hit", ())).values("pk").query.sql_with_params()
        sql = f"""
            SELECT hit
            FROM generate_series({start} / {terms.BLOCK_SIZE}, {end} / {terms.BLOCK_SIZE}, {step}) block, unnest(ARRAY(
                SELECT aip_id FROM {_TABLE}
                WHERE {" AND ".join([_IN_BLOCK, *self.conditions])}
                ORDER BY aip_id {order}
            )) hit
            WHERE {beyond} AND ({allowed}) IS NOT NULL
            LIMIT {limit:d}
        """
        with connection.cursor() as database:
            database.execute(sql, [*self.parameters, *allowed_parameters])
            return [hit for (hit,) in database.fetchall()]

"""Writes the search table. This is on the path of every SIP: one statement, whatever the size of the index."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import permutations

from access.models import SearchRow
from access.search import terms, text
from aip.models import Aip
from digip.database.prepared import Statement

MAX_CHARACTERS = 4_000_000
"""Of one AIP's metadata. What lies beyond is preserved and shown, but not searched."""
_BATCH = 500

_INSERT = Statement(f"""
    INSERT INTO {SearchRow._meta.db_table} (aip_id, terms, fields)
    SELECT id, {terms.hashes_sql("words", "terms")}, fields::jsonb
    FROM unnest($1::bigint[], $2::text[], $3::text[], $4::text[]) given (id, words, terms, fields)
    ON CONFLICT (aip_id) DO UPDATE SET terms = excluded.terms, fields = excluded.fields
""")


def add(aips: Iterable[Aip]) -> None:
    columns = [list(column) for column in zip(*map(_row, aips), strict=True)]
    _INSERT.run(*columns)


def add_all() -> int:
    """Searches go on meanwhile."""
    count = last = 0
    while batch := list(Aip.objects.filter(pk__gt=last).order_by("pk")[:_BATCH]):
        add(batch)
        count, last = count + len(batch), batch[-1].pk
    return count


def _row(aip: Aip) -> tuple[int, str, str, str]:
    found = set(_placing(aip))
    words = {str(aip.uuid), str(aip.sip or aip.uuid), *text.words(text.fold(str(aip.key)))}
    texts: dict[str, list[str]] = defaultdict(list)
    points: dict[str, list[float]] = defaultdict(list)
    for field, value in _folded(aip):
        texts[field].append(value)
        found.update((field, terms.exact(field, value)), terms.fragments(field, value))
        day = text.as_date(value)
        words.update((day.isoformat(), str(day.year)) if day else text.words(value))
        if (quantity := day or text.as_number(value)) is not None:
            point = terms.Point.of(field, quantity)
            points[point.scale].append(point.value)
            found.update(point.runs())
    plain, codes = terms.split(words)
    fields = {field: terms.lines(values) for field, values in texts.items()} | points
    return aip.pk, terms.lines(plain), terms.lines(found | codes), json.dumps(fields)


def _placing(aip: Aip) -> Iterator[str]:
    yield f"{terms.BLOCK}{aip.pk // terms.BLOCK_SIZE}"
    yield terms.facet("producer", aip.producer_id)
    yield terms.facet("unit", aip.org_unit_id)
    yield terms.facet("level", aip.confidentiality)
    yield terms.facet("typology", aip.typology_id)
    yield terms.facet("kind", aip.kind)
    parts = (aip.register, str(aip.year), aip.number) if aip.register else (aip.number,)
    for order in permutations(text.words(text.fold(part)) for part in parts):
        yield terms.key(word for part in order for word in part)


def _folded(aip: Aip) -> Iterator[tuple[str, str]]:
    """Whatever its dialect, every AIP has a subject, a date and the names of its files."""
    pairs = [
        ("Oggetto", aip.subject),
        ("Data", str(aip.date)),
        *map(tuple, aip.metadata),
        *(("NomeComponente", entry["name"]) for entry in aip.entry_list if entry["name"]),
    ]
    left = MAX_CHARACTERS
    for name, value in dict.fromkeys(pairs):
        if left <= 0:
            return
        if folded := text.fold(value[:left])[:left]:
            left -= len(folded)
            yield terms.field(name), folded

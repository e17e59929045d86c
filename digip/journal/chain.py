"""The journal's hash chain. Events are linked soon after they commit, by one process that no writer waits for."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from django.db import connection, transaction

from digip import hashing
from digip.database import locks
from digip.journal import events
from digip.journal.models import Event, Link, Unlinked
from digip.storage import pause

Described = dict[str, Any]

LINK_SIZE = 1000


def canonical(value: object) -> bytes:
    return json.dumps(value, ensure_ascii=False, sort_keys=True, separators=(",", ":")).encode()


def digest_of(previous: str, described: Sequence[Described]) -> str:
    return hashing.of_bytes(previous.encode() + canonical(described))


def described_in(ids: Sequence[int]) -> list[Described]:
    # Plain rows: an audit reads every event, and making models of them would take most of its time.
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT id, subject::text, action, outcome, started_at, at, actor, message FROM {Event._meta.db_table}"
            " WHERE id = ANY (%s::bigint[])",
            [f"{{{','.join(map(str, ids))}}}"],
        )
        found = {row[0]: events.spelled(*row[1:]) for row in cursor.fetchall()}
    return [found[pk] for pk in ids if pk in found]


def extend() -> None:
    """Links the events that are waiting. While the catalogue is behind, the chain's true end is not yet known."""
    linked = LINK_SIZE
    while linked == LINK_SIZE and not pause.is_on():
        with transaction.atomic():
            locks.lock_until_commit("journal")
            ids = list(Unlinked.objects.order_by("pk").values_list("pk", flat=True)[:LINK_SIZE])
            if linked := len(ids):
                previous = Link.objects.order_by("pk").values_list("digest", flat=True).last() or ""
                add(Link(previous=previous, digest=digest_of(previous, described_in(ids)), events=ids))


def add(link: Link) -> None:
    link.save()
    Unlinked.objects.filter(pk__in=link.events).delete()


def faults(links: Iterable[Link]) -> Iterator[tuple[Link, bool]]:
    """Each link that fails, and whether that is because the one before it is gone."""
    for link in links:
        if digest_of(link.previous, described_in(link.events)) != link.digest:
            yield link, False
        elif link.previous and not Link.objects.filter(digest=link.previous).exists():
            yield link, True


def count_outside() -> int:
    """Events that are neither linked nor waiting: put in, or cut loose, behind the triggers' back."""
    with connection.cursor() as cursor:
        cursor.execute(f"""
            SELECT count(*) FROM (
                SELECT id FROM {Event._meta.db_table}
                EXCEPT SELECT unnest(events) FROM {Link._meta.db_table}
                EXCEPT SELECT event FROM {Unlinked._meta.db_table}
            ) outside
        """)
        return int(cursor.fetchone()[0])

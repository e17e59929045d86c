"""A catalogue that is behind its archive would give out keys and numbers that are taken. So writing waits."""

import logging
from collections.abc import Iterator
from itertools import islice

from digip.database import locks
from digip.database.prepared import Statement
from digip.storage import stores
from digip.storage.base import Store
from digip.storage.models import Holding, Pause
from digip.storage.records import CLOSING, OPENING

logger = logging.getLogger(__name__)

DEPTH = 5
"""Of a folder's path: owner, year, month, day, name."""
ADVICE = "No SIP is taken until `digip rebuild` has brought the catalogue up to date."
REBUILD_LOCK = "rebuild"
"""Held by a rebuild for as long as it runs."""
_SAMPLE = 500
_IS_ON = Statement(f"SELECT 1 FROM {Pause._meta.db_table}")

uncompared: set[Store] = set()
"""The copies that were away or empty when this process, or its parent, last looked. They may come back full."""


class Paused(OSError):
    def __init__(self) -> None:
        super().__init__(f"The catalogue is behind the archive. {ADVICE}")


def is_on() -> bool:
    return bool(_IS_ON.run())


def rebuilding() -> bool:
    """A half-restored catalogue lacks seals and versions that exist: upkeep must wait, or it would make rivals."""
    return is_on() or bool(locks.held([REBUILD_LOCK]))


def refuse_if_on() -> None:
    if is_on():
        raise Paused


def begin(reason: str) -> None:
    Pause.objects.get_or_create(id=True, defaults={"reason": reason})


def end() -> None:
    Pause.objects.all().delete()


def begin_if_behind() -> None:
    """For when a service starts: looks among each producer's latest folders for one that the catalogue lacks."""
    for store in () if is_on() else stores.copies():
        uncompared.add(store)
        try:
            path = first_unknown(store)
            if not path and store.folders():
                uncompared.discard(store)
        except OSError as error:
            logger.warning("Cannot compare the catalogue with %s: %s", store, error)
            continue
        if path:
            begin(f"{store} holds {path}, which the database does not know.")
            break
    if found := Pause.objects.first():
        logger.critical("THE CATALOGUE IS BEHIND THE ARCHIVE. %s %s", found.reason, ADVICE)


def first_unknown(store: Store) -> str | None:
    """A folder with a record that the catalogue lacks, if there is one among the latest."""
    return next(_unknown(store), None)


def _unknown(store: Store) -> Iterator[str]:
    for owner in store.folders():
        latest = list(islice(_latest_first(store, owner), _SAMPLE))
        for path in set(latest) - set(Holding.objects.filter(path__in=latest).values_list("path", flat=True)):
            # Even one that cannot be read. A folder that is being abandoned loses its record before its row.
            if any(store.exists(f"{path}/{name}") for name in (CLOSING, OPENING)):
                yield path


def _latest_first(store: Store, path: str) -> Iterator[str]:
    if path.count("/") == DEPTH - 1:
        yield path
        return
    for name in reversed(store.folders(path)):
        if name.isprintable():
            yield from _latest_first(store, f"{path}/{name}")

"""From a folder back to its rows: after a crash in mid-write, and in a rebuild."""

import logging
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import cache

from django.db import IntegrityError, connection, transaction
from django.dispatch import Signal
from django.utils import timezone
from django.utils.module_loading import autodiscover_modules

from digip import hashing
from digip.questions import question
from digip.storage import folders, marks, pause, reading, stores
from digip.storage.base import Store
from digip.storage.folders import Folder
from digip.storage.models import Holding
from digip.storage.records import CLOSING, BadRecord, Record

logger = logging.getLogger(__name__)

Rebuilder = Callable[[Folder, Record], None]
_rebuilders: dict[str, Rebuilder] = {}
# Between announcing a folder and locking its row, a live writer needs a moment.
_GRACE = timedelta(seconds=10)

rebuilt = Signal()
"""Sent with `is_whole` when a rebuild has restored all it can, before work resumes."""


@question("ingest.losses.rebuilders")
def reopened(*, path: str) -> None:
    """A rebuild has restored a folder that lacks only its closing. Close it, for later ones may count on it."""


@question("ingest.losses.rebuilders")
def refilled(*, tell: Callable[[str], object]) -> int:
    """An operator has vouched for every copy. How many open folders do you give up?"""
    raise NotImplementedError


def rebuilder(kind: str) -> Callable[[Rebuilder], Rebuilder]:
    """Registers, from an app's `rebuilders` module, what makes a kind's rows. It must be safe to repeat."""

    def register(function: Rebuilder) -> Rebuilder:
        _rebuilders[kind] = function
        return function

    return register


def restore(path: str, sha256: str = "", among: Sequence[Store] = ()) -> Record | None:
    """Makes the rows of the folder at `path` from its record. None if it has none, or was disposed of."""
    discover()
    if Holding.objects.filter(pk=path, state=Holding.State.LEAVING).exists():
        return None
    found = reading.record_of(path, sha256, among)
    if found is None:
        return None
    record, digest = found
    if record.kind not in _rebuilders:
        raise BadRecord(f"This release knows no folder of the kind {record.kind!r}")
    with transaction.atomic():
        hold(path, record, digest)
        _rebuilders[record.kind](Folder(path, record.kind, record.files), record)
        connection.check_constraints()
    return record


def hold(path: str, record: Record, digest: str) -> None:
    state, digest = (Holding.State.CLOSED, digest) if record.closed else (Holding.State.OPEN, "")
    holding = Holding(path=path, kind=record.kind, state=state, record_sha256=digest, created_at=record.written_at)
    changing = ["kind", "state", "record_sha256"]
    Holding.objects.bulk_create([holding], update_conflicts=True, update_fields=changing, unique_fields=["path"])


@cache
def discover() -> None:
    autodiscover_modules("rebuilders", "restorers")  # The second is its name in an app written for release 1.0.0.


def settle_interrupted() -> None:
    """Deals with each folder whose writer died.

    A whole one is adopted, not removed: after a database is restored from a backup, it may have been acknowledged.
    """
    if pause.is_on():  # What looks overtaken may only be ahead of the rows that are still to come.
        return
    interrupted = Holding.objects.filter(state=Holding.State.WRITING, created_at__lt=timezone.now() - _GRACE)
    for path in interrupted.values_list("path", flat=True):
        try:
            with transaction.atomic():
                if interrupted.filter(path=path).select_for_update(skip_locked=True).exists():
                    _settle(path)
        except Exception:
            logger.exception("Could not settle the interrupted folder %s", path)


def _settle(path: str) -> None:
    marks.require(stores.archive())
    try:
        record = restore(path, among=[stores.archive()])
    except IntegrityError as error:
        logger.warning("%s was overtaken while it lay interrupted, and is set aside: %s", path, error)
        _set_aside(path)
        record = None
    if record is None:
        folders.abandon(path)
    elif record.closed:
        folder = Folder(path)
        folder.replicate({**record.files, CLOSING: folder.fixity(CLOSING)})


def _set_aside(path: str) -> None:
    for name in stores.archive().sizes(path):
        with stores.archive().open(f"{path}/{name}") as stream:
            stores.work().put(f"abandoned/{path}/{name}", hashing.chunks(stream))

"""Tells our copies of the archive from an empty mount point, and from another installation's.

Every copy has the same small file at its root. Nothing is written to a store without it.
"""

import json
import logging
from contextlib import suppress
from uuid import UUID, uuid4

from django.db import transaction

from digip import hashing
from digip.database import locks
from digip.storage import pause, stores
from digip.storage.base import MARK, Store
from digip.storage.disk import DiskStore
from digip.storage.models import Copy, Holding
from digip.storage.records import CLOSING, OPENING
from digip.storage.s3 import ColdStorage

logger = logging.getLogger(__name__)

_SAMPLE = 25
_UNMARKED = "It has no mark. If it is a disk, mount it; if it is the right one, or new, run `digip {}`"
_FOREIGN = "It holds another archive than this catalogue's. Mount the right disk, or correct the setting"
# What each store's mark was when the database last vouched for it, so that a SIP costs no query.
_vouched: dict[Store, UUID] = {}


class NotOurs(OSError):
    def __init__(self, store: Store, why: str) -> None:
        super().__init__(f"Cannot use {store}. {why}.")
        self.strerror = why

    def __str__(self) -> str:
        return str(self.args[0])


def require(store: Store) -> None:
    """Raises OSError unless the store is there and ours. One that proves itself, or is plainly new, is marked."""
    if (mark := _read(store)) is None or mark != _vouched.get(store):
        _admit(store)


def require_mounted(store: Store) -> None:
    """For the moments around a write. Only a disk can leave a writable folder in its place."""
    if isinstance(store, DiskStore):
        require(store)


def settle() -> None:
    """For when a service starts, so that every copy is known before one can go away."""
    for store in stores.copies():
        try:
            _admit(store)
        except OSError as error:
            logger.critical("A COPY OF THE ARCHIVE IS AWAY. %s", error)


def objection(store: Store) -> str:
    """Why `require` would refuse the store, or nothing. It changes neither the store nor the database."""
    try:
        mark, ours = _read(store), _ours()
        if mark:
            is_ours = mark == ours if ours else not _sample(store) or _mostly_holds_ours(store)
            return "" if is_ours else _FOREIGN
        if _mostly_holds_ours(store) or _is_new(store):
            return ""
        return _UNMARKED.format("rebuild" if pause.is_on() else "replicate")
    except OSError as error:
        return error.strerror or str(error)


@transaction.atomic
def bring_in(store: Store) -> bool:
    """Marks a store on an operator's word that it is the right one, even if empty. Returns whether it had to."""
    locks.lock_until_commit("marks")
    if not objection(store):
        _mark(store)
        return False
    mark, sample = _read(store), _sample(store)
    if not _count_held(store, sample):
        if mark and not sample and store is stores.archive():
            Copy.objects.all().delete()  # The catalogue is empty, so it has nothing to lose by following.
        elif mark or (sample and pause.first_unknown(store)):
            raise NotOurs(store, _FOREIGN)
    _mark(store)
    return True


def _admit(store: Store) -> None:
    is_back = store in pause.uncompared and not objection(store)
    if (is_back or _ours() is None) and not pause.is_on():  # It may hold what the catalogue lacks.
        pause.begin_if_behind()
        pause.refuse_if_on()
    with transaction.atomic():
        if (ours := _ours()) is None or _read(store) != ours:
            locks.lock_until_commit("marks")  # First, or a store that another process is marking would look lost.
            if why := objection(store):
                raise NotOurs(store, why)
        _mark(store)


def _mark(store: Store) -> None:
    found = _read(store)
    archive = _ours() or found or _any_mark() or uuid4()
    if found != archive:
        store.replace(MARK, [json.dumps({"archive": str(archive)}).encode() + b"\n"])
        logger.info("Marked %s as a copy of the archive %s", store, archive)
    Copy.objects.get_or_create(url=str(store), defaults={"archive": archive})
    _vouched[store] = archive


def _ours() -> UUID | None:
    return Copy.objects.values_list("archive", flat=True).first()


def _read(store: Store) -> UUID | None:
    """A mark that has decayed, or gone to cold storage, counts as none: the store's content gets it another."""
    try:
        return UUID(json.loads(store.read(MARK))["archive"])
    except (FileNotFoundError, ColdStorage, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


def _any_mark() -> UUID | None:
    """The archive's disk may be new, beside replicas that are not."""
    for store in stores.copies():
        with suppress(OSError):
            if (mark := _read(store)) and not objection(store):
                return mark
    return None


def _is_new(store: Store) -> bool:
    """Whether its being empty can hide nothing."""
    was_marked = Copy.objects.filter(url=str(store)).exists()
    if was_marked or _sample(store) or pause.is_on() or pause.first_unknown(store):
        return False
    # Beside a new database, only the replicas can tell a new archive from a missing one.
    for replica in stores.replicas() if store is stores.archive() else ():
        try:
            replica.folders()
        except NotADirectoryError:
            continue
        except OSError as error:
            raise OSError(f"It is empty, and {replica}, which would show whether it is new, cannot be read") from error
    return True


def _sample(store: Store) -> dict[str, str]:
    """Records that the store should hold, with their hashes where known, from both ends of the catalogue."""
    closed = Holding.objects.filter(state=Holding.State.CLOSED).exclude(record_sha256="")
    rows = closed.values_list("path", "record_sha256")
    ends = (*rows.order_by("path")[:_SAMPLE], *rows.order_by("-path")[:_SAMPLE])
    if ends or store is not stores.archive():
        return {f"{path}/{CLOSING}": sha256 for path, sha256 in ends}
    on_their_way = Holding.objects.filter(state=Holding.State.OPEN).values_list("path", flat=True)
    return {f"{path}/{OPENING}": "" for path in on_their_way[:_SAMPLE]}


def _mostly_holds_ours(store: Store) -> bool:
    """A few are not enough: release 1.0.0 may have written its latest folders into an empty mount point."""
    sample = _sample(store)
    return 2 * _count_held(store, sample) > len(sample)


def _count_held(store: Store, sample: dict[str, str]) -> int:
    count = 0
    for key, sha256 in sample.items() if store.folders() else ():
        try:
            count += sha256 in ("", hashing.of_bytes(store.read(key)))
        except ColdStorage:  # The UUID in its name must do.
            count += 1
        except (FileNotFoundError, NotADirectoryError):
            continue
    return count

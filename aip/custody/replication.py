"""Gives a copy the folders that it lacks: a new replica, or an archive on a new disk."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from django.db import transaction

from digip.storage import marks, reading, recovery, stores
from digip.storage.base import Store
from digip.storage.models import Holding
from digip.storage.records import CLOSING

_BATCH = 1000
_THREADS = 8


def closed_folders() -> Iterator[str]:
    paths, last = Holding.objects.filter(state=Holding.State.CLOSED).order_by("pk").values_list("pk", flat=True), ""
    while batch := list(paths.filter(pk__gt=last)[:_BATCH]):
        yield from batch
        last = batch[-1]


def settle_unfinished(tell: Callable[[str], object]) -> int:
    """For folders that were still open when a disk was lost. Returns how many it had to declare lost."""
    return sum(recovery.refilled.ask(tell=tell))


@transaction.atomic
def fill(path: str, among: Sequence[Store] = ()) -> int:
    """Returns how many files it copied. The record goes last, so a copy that has it is passed over at once."""
    lacking = [store for store in among or stores.copies() if not store.exists(f"{path}/{CLOSING}")]
    # Disposal waits for this lock.
    holding = lacking and Holding.objects.select_for_update().filter(pk=path, state=Holding.State.CLOSED).first()
    if not holding or not (found := reading.record_of(path, holding.record_sha256, among)):
        return 0
    record, record_sha256 = found
    copied = 0
    for store in lacking:
        marks.require(store)
        names = record.files.keys() - store.sizes(path).keys()
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(partial(_copy, store, path), names, [record.files[name].sha256 for name in names]))
        if record.files:
            store.flush(path)
        _copy(store, path, CLOSING, record_sha256)
        store.flush(path)
        marks.require_mounted(store)
        copied += len(names) + 1
    return copied


def _copy(target: Store, path: str, name: str, sha256: str) -> None:
    others = [store for store in stores.copies() if store is not target]
    target.put(f"{path}/{name}", reading.sound_copy(f"{path}/{name}", sha256, others).chunks(), flush=False)

from datetime import timedelta

from digip.celery import Queue, periodic
from digip.storage import recovery, stores
from digip.storage.disk import DiskStore


@periodic(timedelta(seconds=15))
def clear_up() -> None:
    """Removes or adopts what dead processes left."""
    recovery.settle_interrupted()
    for store in (*stores.copies(), stores.work()):
        if isinstance(store, DiskStore):
            store.tidy()


@periodic(timedelta(hours=6), Queue.BULK)
def abort_abandoned_uploads() -> None:
    for store in (*stores.copies(), stores.work()):
        if not isinstance(store, DiskStore):
            store.tidy()

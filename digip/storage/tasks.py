from datetime import timedelta

from celery import signals
from django.db import connections

from digip.celery import Queue, periodic
from digip.storage import marks, pause, recovery, stores
from digip.storage.disk import DiskStore


@signals.worker_init.connect
def _compare_with_archive(**_: object) -> None:
    """The database may have been put back from a backup while the service was down."""
    pause.begin_if_behind()
    marks.settle()
    connections.close_all()  # The worker is about to fork.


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

from datetime import timedelta

from celery.schedules import crontab

from aip.elenchi import closing, gathering
from digip.celery import Queue, periodic
from digip.storage.pause import rebuilding


@periodic(timedelta(seconds=30), Queue.BULK)
def close_and_seal() -> None:
    if rebuilding():
        return
    closing.close_due()
    closing.sealer.sweep()


@periodic(crontab(hour="3", minute="20"), Queue.BULK)
def enlist_unlisted() -> None:
    """Finds the AIPs that crash recovery adopted."""
    if not rebuilding():
        gathering.enlist_unlisted()

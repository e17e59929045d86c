from datetime import timedelta

from digip.celery import Queue, periodic
from digip.journal import chain, volumes
from digip.storage import pause


@periodic(timedelta(seconds=30))
def extend_chain() -> None:
    chain.extend()


@periodic(timedelta(minutes=10), Queue.BULK)
def seal_daily() -> None:
    """Asked often, so that a service that was down at midnight, or whose seal was away, catches up."""
    if volumes.is_due() and not pause.is_on():
        volumes.seal_now()

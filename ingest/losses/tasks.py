from datetime import timedelta

from digip.celery import Queue, periodic
from ingest.losses import notice


@periodic(timedelta(minutes=30), Queue.BULK)
def tell_producers() -> None:
    """For when the mail server was away at the time of the loss."""
    notice.send_due()

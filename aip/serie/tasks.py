import logging
from datetime import timedelta

from django.utils.translation import gettext_noop

from aip.serie import editions
from aip.serie.models import Serie
from digip.celery import Queue, periodic
from digip.database import locks
from digip.storage.pause import rebuilding

logger = logging.getLogger(__name__)

_NOT_READY = gettext_noop("The serie changed while it waited to be sealed. Check it again.")
_FAULT = gettext_noop("The serie could not be written because of a fault of the service. Try again later.")


@periodic(timedelta(minutes=1), Queue.BULK)
def seal_requested() -> None:
    """The web nudges it too, so a request does not wait for its turn."""
    if rebuilding():
        return
    for pk in Serie.objects.filter(requested_at__isnull=False).values_list("pk", flat=True):
        with locks.try_lock(f"serie-request:{pk}") as owned:
            if owned and (serie := Serie.objects.filter(pk=pk, requested_at__isnull=False).first()):
                Serie.objects.filter(pk=pk).update(failure=_attempt(serie), requested_at=None, requested_by=None)
    editions.sealer.sweep()


def _attempt(serie: Serie) -> str:
    try:
        editions.issue(serie, serie.requested_by)
    except editions.NotReady:
        return _NOT_READY
    except Exception:
        logger.exception("Could not write the serie %s", serie)
        return _FAULT
    return ""

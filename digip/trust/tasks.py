import logging

from celery.schedules import crontab
from django.conf import settings

from digip.celery import Queue, periodic

logger = logging.getLogger(__name__)


@periodic(crontab(hour="5,17", minute=20), Queue.BULK)
def refresh_trusted_lists() -> None:
    if not settings.TRUST_REFRESH:
        return
    from digip.trust import importing

    for result in importing.refresh():
        if isinstance(result, Exception):
            logger.error("A trusted list was not refreshed: %s", result)

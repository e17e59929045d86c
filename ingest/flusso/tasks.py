from contextlib import suppress
from datetime import timedelta

from django.core.cache import cache
from redis import RedisError

from digip.celery import Queue, app, nudge, periodic
from digip.database import locks
from digip.producers.models import Producer
from digip.producers.shared_folders import Folder
from digip.storage import pause
from ingest.flusso import pickup, replies
from ingest.flusso.pickup import Inbox

_RENUDGE_SECONDS = 30


def _send(inbox: Inbox, queue: Queue) -> None:
    """Once, until a worker starts on it: messages must not pile up behind a long queue."""
    with suppress(RedisError):
        if cache.add(inbox.lock_name, True, _RENUDGE_SECONDS):
            nudge(collect, inbox.producer.pk, inbox.folder.value, queue.value, queue=queue)


@app.task
def collect(producer_id: int, folder: str, queue: str) -> None:
    inbox = Inbox(Producer.objects.get(pk=producer_id), Folder(folder))
    with suppress(RedisError):
        cache.delete(inbox.lock_name)
    if next_queue := pickup.collect(inbox, Queue(queue)):
        _send(inbox, next_queue)


@periodic(timedelta(seconds=2))
def watch() -> None:
    for inbox, queue in pickup.work_to_do():
        _send(inbox, queue)
    with locks.try_lock("flusso:rdv") as owned:
        if owned:
            replies.publish_rdvs()


@periodic(timedelta(hours=6), Queue.BULK)
def clear_litter() -> None:
    if not pause.is_on():
        pickup.adopt_forgotten()
    pickup.clear_litter()

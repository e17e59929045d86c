from contextlib import suppress

from django.core.cache import cache
from redis import RedisError

from digip.celery import Queue, app, nudge, periodic
from digip.jobs import policies, turns
from digip.jobs.turns import Turn
from digip.producers.models import Producer
from digip.producers.shared_folders import Folder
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


@periodic(policies.FLUSSO.every)
def watch() -> None:
    for inbox, queue in pickup.work_to_do():
        _send(inbox, queue)
    with turns.take(policies.FLUSSO_RDVS) as turn:
        if turn:
            replies.publish_rdvs()


@turns.scheduled(policies.FLUSSO_LITTER)
def clear_litter(turn: Turn) -> None:
    pickup.adopt_forgotten()
    pickup.clear_litter()

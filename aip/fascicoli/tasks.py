from datetime import timedelta

from aip.fascicoli import completion
from digip.celery import Queue, periodic
from digip.producers.models import Producer
from digip.storage.pause import rebuilding


@periodic(timedelta(seconds=30), Queue.BULK)
def complete_fascicoli() -> None:
    if not rebuilding():
        completion.complete_ready(Producer.objects.all())

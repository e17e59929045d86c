"""Writes a producer's new names to the archive, so that a rebuild knows them even if no record follows."""

from contextlib import suppress
from uuid import uuid4

from digip.journal import events
from digip.producers import identity, trail
from digip.producers.models import Producer
from digip.storage import folders, reading
from digip.storage.models import Holding
from digip.storage.records import BadRecord, Record

KIND = "producer"
_ACTION = "names"


def record_changes() -> None:
    for producer in Producer.objects.all():
        message = f"Denominazione: {producer.ambiente}, {producer.ente}, {producer.struttura}."
        last = events.history(trail.subject_of(producer)).filter(action=_ACTION).last()
        if last.message != message if last else _differs_from_first(producer):
            _record(producer, message)


def restore(record: Record) -> None:
    events.restore(record.data["subject"], record.data["journal"])


def _differs_from_first(producer: Producer) -> bool:
    closed = Holding.objects.filter(path__startswith=f"{producer.slug}/", state=Holding.State.CLOSED)
    for path, sha256 in closed.exclude(record_sha256="").order_by("path").values_list("path", "record_sha256")[:10]:
        with suppress(BadRecord):  # The audit reports it.
            if (found := reading.record_of(path, sha256)) and (first := identity.producer_in(found[0].data)):
                return identity.names_of(first) != identity.names_of(identity.describe_producer(producer))
    return False


def _record(producer: Producer, message: str) -> None:
    with folders.writing(folders.dated_path(producer.slug, uuid4()), KIND) as folder:
        event = events.record(trail.subject_of(producer), _ACTION, message)
        described = identity.describe_producer(producer)
        folder.close({"producer": described, "subject": event.subject, "journal": [events.describe(event)]})

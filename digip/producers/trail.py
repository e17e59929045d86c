"""What concerns a producer and no package, in the journal: changes of configuration, notices and sign-ins."""

from uuid import UUID, uuid5

from digip.journal import events
from digip.producers.models import Producer, User

_NAMESPACE = UUID("5d0f6c0e-7b0a-4f43-9d53-0c6a3e1b8f27")


def subject_of(producer: Producer | None) -> UUID:
    """With no producer, the conservator."""
    return uuid5(_NAMESPACE, producer.slug if producer else "")


def record_change(producer: Producer | None, message: str, by: User | None = None) -> None:
    events.record(subject_of(producer), "configuration", message, user=by)

"""Sign-ins and changes of configuration, in the journal. Their subject is the producer that they concern."""

from uuid import UUID, uuid5

from django.http import HttpRequest

from digip.accounts.addresses import client_address
from digip.journal import events
from digip.producers.models import Producer, User

_NAMESPACE = UUID("5d0f6c0e-7b0a-4f43-9d53-0c6a3e1b8f27")


def subject_of(producer: Producer | None) -> UUID:
    """With no producer, the conservator."""
    return uuid5(_NAMESPACE, producer.slug if producer else "")


def record_access(
    request: HttpRequest, user: User | None, action: str, message: str, *, outcome: str = "COMPLETE"
) -> None:
    message = f"{message} Indirizzo: {client_address(request)[:45] or 'ignoto'}."
    events.record(subject_of(user.producer if user else None), action, message, user=user, outcome=outcome)


def record_refusal(request: HttpRequest, user: User | None, cause: str) -> None:
    record_access(request, user, "sign-in", f"Accesso negato: {cause}.", outcome="ERROR")


def record_change(producer: Producer | None, message: str, by: User | None = None) -> None:
    events.record(subject_of(producer), "configuration", message, user=by)

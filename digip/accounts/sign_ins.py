"""Sign-ins, and attempts that failed, in the journal."""

from django.http import HttpRequest

from digip.accounts.addresses import client_address
from digip.journal import events
from digip.producers.models import User
from digip.producers.trail import subject_of


def record_access(
    request: HttpRequest, user: User | None, action: str, message: str, *, outcome: str = "COMPLETE"
) -> None:
    message = f"{message} Indirizzo: {client_address(request)[:45] or 'ignoto'}."
    events.record(subject_of(user.producer if user else None), action, message, user=user, outcome=outcome)


def record_refusal(request: HttpRequest, user: User | None, cause: str) -> None:
    record_access(request, user, "sign-in", f"Accesso negato: {cause}.", outcome="ERROR")

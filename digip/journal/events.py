"""Writing and reading the journal. Messages are evidence: they are Italian, and never quote a record's content."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import AnonymousUser
from django.db.models import QuerySet

from digip.journal.models import Event
from digip.xmltools import printable


def record(
    subject: UUID | None,
    action: str,
    message: str = "",
    *,
    user: AbstractBaseUser | AnonymousUser | None = None,
    outcome: str = "COMPLETE",
) -> Event:
    actor = user.get_username() if user else ""
    return Event.objects.create(
        subject=subject, action=action, outcome=outcome, actor=actor, message=printable(message)
    )


def history(*subjects: UUID) -> QuerySet[Event]:
    return Event.objects.filter(subject__in=subjects).order_by("at", "id")


def shown(event: Event) -> str:
    return event.shown_message


def describe(event: Event) -> dict[str, Any]:
    """The event as the archive keeps it."""
    subject = str(event.subject) if event.subject else None
    return spelled(subject, event.action, event.outcome, event.started_at, event.at, event.actor, event.message)


def spelled(
    subject: str | None, action: str, outcome: str, started_at: datetime | None, at: datetime, actor: str, message: str
) -> dict[str, Any]:
    """The chain hashes this form, so it must never change."""
    return {
        "subject": subject,
        "action": action,
        "outcome": outcome,
        "started_at": started_at.astimezone(UTC).isoformat() if started_at else None,
        "at": at.astimezone(UTC).isoformat(),
        "actor": actor,
        "message": message,
    }


def restore(subject: UUID, described: Iterable[dict[str, Any]]) -> None:
    """Puts back those of a subject's events that the journal lacks."""
    events = [from_description(data) for data in described]
    same_time = Event.objects.filter(subject=subject, at__in=[event.at for event in events])
    present = set(same_time.values_list("at", "action"))
    Event.objects.bulk_create(event for event in events if (event.at, event.action) not in present)


def from_description(data: dict[str, Any]) -> Event:
    times = {name: data[name] and datetime.fromisoformat(data[name]) for name in ("started_at", "at")}
    return Event(**data | times)

"""E-mail to producers. Each gets a message of its own, and the journal says whether it left."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from django.conf import settings
from django.core.mail import EmailMessage

from digip.journal import events
from digip.producers import trail
from digip.producers.models import Producer, User


class NoMailServer(Exception):
    def __init__(self) -> None:
        super().__init__("No mail server is set. Give DIGIP_EMAIL_URL and DIGIP_EMAIL_FROM.")


@dataclass(frozen=True, slots=True)
class Delivery:
    sent: list[Producer] = field(default_factory=list)
    without_address: list[Producer] = field(default_factory=list)
    failed: dict[Producer, str] = field(default_factory=dict)
    """With the mail server's reason."""


def can_send() -> bool:
    return bool(settings.EMAIL_HOST)


def send(producer: Producer, subject: str, text: str) -> None:
    """Raises OSError, which smtplib's errors are, unless the mail server took the message."""
    signature = "\n".join(filter(None, ["-- ", settings.CONSERVATOR_NAME, settings.PUBLIC_URL]))
    EmailMessage(
        f"[DigiP] {' '.join(subject.split())}",
        f"{text.strip()}\n\n{signature}\n",
        to=[producer.email],
        headers={"Auto-Submitted": "auto-generated"},
    ).send()


def notify(producers: Iterable[Producer], subject: str, text: str, by: User | None = None) -> Delivery:
    """Tells producers of an outage. One that cannot be reached does not stop the others."""
    if not can_send():
        raise NoMailServer
    delivery = Delivery()
    for producer in producers:
        if not producer.email:
            delivery.without_address.append(producer)
            continue
        try:
            send(producer, subject, text)
        except OSError as error:
            delivery.failed[producer] = str(error)
            outcome, message = "ERROR", f"Avviso «{subject}» non inviato a {producer.email}: {error}"
        else:
            delivery.sent.append(producer)
            outcome, message = "COMPLETE", f"Avviso «{subject}» inviato a {producer.email}: {text.strip()}"
        events.record(trail.subject_of(producer), "notice", message, user=by, outcome=outcome)
    return delivery

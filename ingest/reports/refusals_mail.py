"""The morning e-mail of the day before's refusals.

Mail is not confidential, so it holds times, codes and UUIDs only: never a key, a subject, a file's name or a message.
"""

from datetime import date, datetime, time, timedelta

from django.db.models import QuerySet
from django.utils import timezone

from digip.jobs import policies, turns
from digip.journal import events
from digip.producers import notices, trail
from digip.producers.models import Producer
from ingest.models import VALID, Refusal, Sip

LINES_SHOWN = 100


def send_yesterdays() -> None:
    day = timezone.localdate() - timedelta(days=1)
    for producer in Producer.objects.filter(daily_digest=True).exclude(email=""):
        with turns.catching(policies.REFUSALS_MAIL, producer.slug):
            _send_once(producer, day)


def _send_once(producer: Producer, day: date) -> None:
    subject, title = trail.subject_of(producer), f"Versamenti rifiutati il {day:%d/%m/%Y}"
    if events.history(subject).filter(action="digest", message__startswith=title).exists():
        return
    if not notices.can_send():
        raise notices.NoMailServer
    text = _text(producer, day)
    if text:
        notices.send(producer, title, text)
    events.record(subject, "digest", f"{title}: {f'riepilogo inviato a {producer.email}' if text else 'nessuno'}.")


def _text(producer: Producer, day: date) -> str:
    start, end = (timezone.make_aware(datetime.combine(day + timedelta(days), time.min)) for days in (0, 1))
    cestino = Refusal.objects.filter(producer=producer, received_at__gte=start, received_at__lt=end)
    reported = Sip.objects.filter(producer=producer, reported_at__gte=start, reported_at__lt=end)
    negative = reported.exclude(code__in=["", VALID])
    sections = [
        *_section("SIP non presi in carico (Cestino)", cestino, "received_at"),
        *_section("Rapporti di versamento negativi", negative, "reported_at"),
    ]
    if not sections:
        return ""
    opening = f"{producer.name}: il {day:%d/%m/%Y} questi versamenti non sono andati a buon fine."
    closing = "Il motivo di ciascun rifiuto è nella pagina Esiti versamenti."
    return "\n\n".join([opening, *sections, closing])


def _section(heading: str, rows: QuerySet[Refusal] | QuerySet[Sip], when: str) -> list[str]:
    count = rows.count()
    if not count:
        return []
    shown = rows.order_by(when).values_list(when, "code", "uuid")[:LINES_SHOWN]
    lines = [f"  {timezone.localtime(at):%H:%M}  codice {code}  {uuid}" for at, code, uuid in shown]
    more = [f"  e altri {count - LINES_SHOWN}"] if count > LINES_SHOWN else []
    return ["\n".join([f"{heading}: {count}", *lines, *more])]

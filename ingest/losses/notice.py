"""The e-mail that asks a producer to send its lost SIPs again. Mail is not confidential, so it names no key."""

import logging
from datetime import timedelta
from itertools import groupby

from django.db.models import Exists, OuterRef
from django.utils import timezone

from digip.database import locks
from digip.journal import events
from digip.journal.models import Event
from digip.producers import notices
from digip.producers.models import Producer
from ingest.models import Sip, State, Transition

logger = logging.getLogger(__name__)

SUBJECT = "SIP persi, da versare di nuovo"
_TRIED_FOR = timedelta(days=30)


def send_due() -> list[str]:
    """Returns a line about each producer that could not be told."""
    told = Event.objects.filter(subject=OuterRef("uuid"), action="notice")
    lost = Sip.objects.filter(state=State.LOST, transition=Transition.ERROR)
    due = lost.filter(~Exists(told), finished_at__gt=timezone.now() - _TRIED_FOR).select_related("producer")
    untold = []
    with locks.wait_for("lost-sips"):
        for producer, sips in groupby(due.order_by("producer_id", "received_at"), lambda sip: sip.producer):
            if why := _send(producer, list(sips)):
                untold.append(f"No e-mail about its lost SIPs went to {producer}: {why}")
                logger.warning(untold[-1])
    return untold


def _send(producer: Producer, sips: list[Sip]) -> str:
    if not notices.can_send():
        return str(notices.NoMailServer())
    if not producer.email:
        return "It has no address."
    opening = (
        f"{producer.name}: per un guasto del sistema di conservazione questi SIP sono andati persi dopo la ricevuta "
        "di carico, prima di essere archiviati. Vanno versati di nuovo, con le stesse chiavi."
    )
    lines = (f"  {timezone.localtime(sip.received_at):%d/%m/%Y %H:%M}  {sip.uuid}" for sip in sips)
    closing = "Le chiavi sono nella pagina Esiti versamenti."
    try:
        notices.send(producer, SUBJECT, "\n".join([opening, "", *lines, "", closing]))
    except OSError as error:
        return f"{error}. The service will try again."
    for sip in sips:
        events.record(sip.uuid, "notice", f"Avviso della perdita inviato a {producer.email}.")
    return ""

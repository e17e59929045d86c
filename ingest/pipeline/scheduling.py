"""When and where a SIP is worked on."""

from datetime import timedelta
from uuid import UUID

from django.conf import settings
from django.db.models import Q
from django.utils import timezone

from aip.models import key_values
from digip import celery
from digip.celery import Queue
from digip.database.queries import Compiled, Parameter
from digip.jobs import policies, turns
from ingest.models import Sip, Transition

GRACE = timedelta(seconds=3)
"""How long a message has to arrive before the sweep sends another."""
RENUDGE = timedelta(seconds=10)
WAITING_RECHECK = timedelta(minutes=1)
"""A waiting SIP is woken by the one it waits for; this is for when that message is lost."""

_SWEEP_BATCH = 500
_SWEEP_BATCH_WHEN_BUSY = 10
# Once a producer has this many SIPs queued, its next ones go behind other producers'. Redis takes priority 0 first.
_FAIR_SHARE = 10
_BEHIND_OTHERS = 6

_PAST_FAIR_SHARE = Compiled(
    lambda: Sip.objects.pending().filter(producer=Parameter("producer")).only("id")[_FAIR_SHARE : _FAIR_SHARE + 1]
)
_FIRST_WAITING = Compiled(
    lambda: (
        Sip.objects.with_any_key()
        .filter(transition=Transition.WAITING)
        .order_by("received_at", "id")
        .only("uuid", "size", "file_list")[:1]
    )
)


def lock_name(uuid: UUID | str) -> str:
    return policies.SIP.lock_name(uuid)


def is_large(sip: Sip) -> bool:
    return bool(sip.size > settings.LARGE_SIP_BYTES or len(sip.file_list) > settings.LARGE_SIP_FILES)


def queue_of(sip: Sip) -> Queue:
    return Queue.BULK if is_large(sip) else Queue.INGEST


def nudge(sip: Sip) -> None:
    _send(sip, _BEHIND_OTHERS if _PAST_FAIR_SHARE.first(producer=sip.producer_id) else 0)


def wake_next(settled: Sip) -> None:
    """Wakes the first SIP that waits on the same key. When that one settles, it wakes the next."""
    if sip := _FIRST_WAITING.first(**key_values(settled.producer_id, settled.kind, settled.key)):
        Sip.objects.filter(pk=sip.pk, transition=Transition.WAITING).update(due_at=timezone.now())
        _send(sip)


def sweep() -> int:
    """Nudges the SIPs that lost their message or their worker, or whose pause is over."""
    now = timezone.now()
    due = Sip.objects.pending().filter(due_at__lte=now).order_by("due_at").only("uuid", "size", "file_list")
    # While a queue is long, most SIPs that look forgotten are simply in it.
    if celery.queue_length(Queue.INGEST):
        touched = Q(deaths__gt=0) | Q(faults__gt=0) | Q(transition=Transition.WAITING)
        found = {*due[:_SWEEP_BATCH_WHEN_BUSY], *due.filter(touched)[:_SWEEP_BATCH]}
    else:
        found = set(due[:_SWEEP_BATCH])
    forgotten = turns.unattended(policies.SIP, sorted(found, key=lambda sip: sip.pk), lambda sip: sip.uuid)
    bulk_is_busy = celery.queue_length(Queue.BULK) > _SWEEP_BATCH_WHEN_BUSY
    forgotten = [sip for sip in forgotten if not (bulk_is_busy and is_large(sip))]
    # `due_at` may have changed meanwhile: only its owner may empty it or put it off further.
    Sip.objects.filter(pk__in=[sip.pk for sip in found], due_at__lte=now).update(due_at=now + RENUDGE)
    for sip in forgotten:
        _send(sip)
    return len(forgotten)


def _send(sip: Sip, priority: int = 0) -> None:
    celery.nudge("ingest.tasks.advance", str(sip.uuid), queue=queue_of(sip), priority=priority)

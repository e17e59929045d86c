from datetime import timedelta

from celery.schedules import crontab
from django.db.models import Q

from aip.disposal import erasure, removal
from aip.disposal.models import Fate, Item, Proposal, State
from digip.celery import Queue, app, nudge, periodic
from digip.database import locks
from digip.storage.pause import rebuilding

_TURN_SECONDS = 20
"""A removal takes turns, so that DIPs and large SIPs never wait long behind it."""


@app.task
def remove(identifier: int) -> None:
    if removal.advance(identifier, _TURN_SECONDS):
        nudge(remove, identifier)


@periodic(timedelta(seconds=30))
def sweep() -> None:
    unfinished = Proposal.objects.filter(Q(state=State.APPROVED) | ~Q(fault=""))
    for identifier in unfinished.values_list("pk", flat=True):
        if not locks.held([removal.lock_name(identifier)]):
            nudge(remove, identifier)


@periodic(crontab(hour="4", minute="10"), Queue.BULK)
def erase_leftovers() -> None:
    """Where the outcome differs from what was reported, a new report follows."""
    if rebuilding():
        return
    erasure.erase(erasure.due_another_look())
    unreported = Item.objects.filter(fate=Fate.REMOVED, is_reported=False)
    for identifier in unreported.values_list("proposal", flat=True).distinct():
        nudge(remove, identifier)

from django.db.models import Q

from aip.disposal import erasure, removal
from aip.disposal.models import Fate, Item, Proposal, State
from digip.celery import app, nudge, periodic
from digip.jobs import policies, turns
from digip.jobs.turns import Turn


@app.task
def remove(identifier: int) -> None:
    if removal.advance(identifier, policies.DISPOSAL.seconds):
        nudge(remove, identifier)


@periodic(policies.DISPOSAL.every)
def sweep() -> None:
    unfinished = Proposal.objects.filter(Q(state=State.APPROVED) | ~Q(fault=""))
    for identifier in turns.unattended(policies.DISPOSAL, unfinished.values_list("pk", flat=True)):
        nudge(remove, identifier)


@turns.scheduled(policies.LEFTOVERS)
def erase_leftovers(turn: Turn) -> None:
    """Where the outcome differs from what was reported, a new report follows."""
    erasure.erase(erasure.due_another_look())
    unreported = Item.objects.filter(fate=Fate.REMOVED, is_reported=False)
    for identifier in unreported.values_list("proposal", flat=True).distinct():
        nudge(remove, identifier)

from django.utils import timezone

from access.restitution import exporting
from access.restitution.models import Restitution, State
from digip.celery import app, nudge, periodic
from digip.jobs import policies, turns


@app.task
def advance(identifier: int) -> None:
    restitution = Restitution.objects.get(pk=identifier)
    has_worked = exporting.advance(restitution, policies.RESTITUTION.seconds)
    if has_worked and restitution.state == State.RUNNING and not restitution.fault:
        nudge(advance, identifier)


@periodic(policies.RESTITUTION.every)
def sweep() -> None:
    due = Restitution.objects.filter(state=State.RUNNING, due_at__lte=timezone.now())
    for restitution in turns.unattended(policies.RESTITUTION, due, lambda each: each.uuid):
        nudge(advance, restitution.pk)

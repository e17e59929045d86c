from datetime import timedelta

from django.utils import timezone

from access.restitution import exporting
from access.restitution.models import Restitution, State
from digip.celery import app, nudge, periodic
from digip.database import locks

_TURN_SECONDS = 20
"""An export takes turns, so that DIPs and large SIPs never wait hours behind it."""


@app.task
def advance(identifier: int) -> None:
    restitution = Restitution.objects.get(pk=identifier)
    if exporting.advance(restitution, _TURN_SECONDS) and restitution.state == State.RUNNING and not restitution.fault:
        nudge(advance, identifier)


@periodic(timedelta(seconds=30))
def sweep() -> None:
    for restitution in Restitution.objects.filter(state=State.RUNNING, due_at__lte=timezone.now()):
        if not locks.held([restitution.lock_name]):
            nudge(advance, restitution.pk)

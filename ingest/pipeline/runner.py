"""Carries one SIP through as many stages as it can."""

import logging
import time
from uuid import UUID

from django.db import connection
from django.utils import timezone

from digip.database import rows
from digip.database.queries import Compiled, Parameter
from digip.diagnostics.logs import about_sip
from digip.jobs import policies, turns
from ingest.models import Sip, Transition
from ingest.pipeline import scheduling, stages
from ingest.pipeline.job import Job, Wait
from ingest.pipeline.stages import Stage

logger = logging.getLogger(__name__)

# Quick stages share a commit; one that follows this much silence is announced first, for whoever is watching.
_SILENCE_SECONDS = 0.5

_PENDING = Compiled(
    lambda: Sip.objects.pending().filter(uuid=Parameter("uuid")).select_related("producer", "typology", "user")
)


def advance(uuid: UUID | str, *, rebuilding: bool = False) -> None:
    """Does nothing if the SIP is finished, set aside, or in another worker's hands.

    While the catalogue is behind the archive, only a rebuild moves it: half a catalogue gives wrong verdicts.
    """
    with about_sip(uuid), turns.take(policies.SIP, uuid, despite_pause=rebuilding) as turn:
        if not turn or (sip := _PENDING.first(uuid=uuid)) is None:
            return
        sip.deaths += 1
        rows.update(sip, ["deaths"], durable=False)
        job = Job(sip)
        if sip.deaths > policies.SIP.attempts:
            _set_aside(job)
            return
        # What it waits for may settle just before it is marked as waiting, and so wake nobody: look twice.
        if not _attempt(job):
            _attempt(job)
        logger.info("Now %s, %s", job.sip.state, job.sip.transition)
    if job.sip.finished_at:
        scheduling.wake_next(job.sip)


def _attempt(job: Job) -> bool:
    """Returns False if the SIP has just begun to wait."""
    was_waiting = job.sip.transition == Transition.WAITING
    with turns.catching(policies.SIP, job.sip.uuid) as caught:
        try:
            for stage in stages.remaining(job.sip.stage):
                if stage.applies(job) and not job.sip.finished_at:
                    _run(job, stage)
        except Wait as wait:
            _wait(job, str(wait), was_waiting)
            return was_waiting
    if caught.fault and connection.is_usable():  # Else our lock went with it, and a sweep will find the SIP.
        _fault(job, caught.fault)
    return True


def _run(job: Job, stage: Stage) -> None:
    sip = job.sip
    if sip.stage not in ("", stage.name):  # it has moved on, so only the present attempt counts against it
        sip.deaths, sip.faults = 1, 0
    sip.stage, sip.state, sip.transition, sip.reason = stage.name, stage.state, Transition.RUNNING, ""
    job.started_at = timezone.now()
    job.mark_sound()
    if scheduling.is_large(sip) or time.monotonic() - job.saved_at > _SILENCE_SECONDS:
        job.save()
    message = stage.run(job)
    if not sip.finished_at:
        job.log(Transition.COMPLETE, message)


def _wait(job: Job, reason: str, was_waiting: bool) -> None:
    job.undo()
    sip = job.sip
    sip.transition, sip.reason, sip.deaths = Transition.WAITING, reason, 0
    sip.due_at = timezone.now() + scheduling.WAITING_RECHECK
    if not was_waiting:
        job.log(Transition.WAITING, reason)
    job.save()


def _fault(job: Job, cause: str) -> None:
    """A fault of ours is shown and tried again. It never becomes a verdict."""
    job.undo()
    sip = job.sip
    sip.deaths, sip.faults = 0, sip.faults + 1
    sip.reason = f"Guasto del sistema di conservazione, si riproverà: {cause}"[:1000]
    sip.transition = Transition.ERROR if sip.faults >= policies.SIP.attempts else Transition.RUNNING
    sip.due_at = timezone.now() + policies.SIP.pause_after(sip.faults)
    if sip.faults <= policies.SIP.attempts:
        job.log(Transition.ERROR, sip.reason)
    job.save()


def _set_aside(job: Job) -> None:
    sip = job.sip
    sip.transition, sip.due_at = Transition.ERROR, None
    sip.reason = (
        f"L'elaborazione si è interrotta {policies.SIP.attempts} volte di seguito: "
        "il SIP è al sicuro e attende il ripristino di un operatore."
    )
    job.log(Transition.ERROR, sip.reason)
    job.save()
    logger.error("The SIP keeps killing its worker and is set aside")

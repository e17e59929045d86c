"""The ends of the pipeline. Each closes the SIP's folder, so that every copy of the archive has it."""

from typing import Any

from django.utils import timezone

from aip.making import building
from aip.making import folder_records as aip_records
from aip.models import Aip
from digip.database.queries import Compiled, Parameter
from digip.journal import events
from digip.journal.models import Event
from ingest.models import State, Transition
from ingest.pipeline import folder_records, generate
from ingest.pipeline.job import Job
from ingest.reports import rdv
from ingest.rules.results import outcome

_HISTORY = Compiled(lambda: Event.objects.filter(subject=Parameter("sip")).order_by("at", "id"))


def archive(job: Job) -> str:
    aip = generate.written(job)
    building.add_seal(aip, job.folder)
    return _finish(job, State.ARCHIVED, Transition.COMPLETE, f"Conservato nell'AIP {aip.uuid}.", aip)


def reject(job: Job) -> str:
    return stop(job, State.NOT_VALIDATED, outcome(rdv.results_of(job.sip))[1])


def stop(job: Job, state: State, reason: str) -> str:
    job.sip.reason = reason
    # The reason may quote file names, which the journal would keep even after disposal.
    message = f"Versamento rifiutato con il codice {job.sip.code}." if job.sip.code else reason
    return _finish(job, state, Transition.ERROR, message)


def _finish(job: Job, state: State, transition: Transition, message: str, aip: Aip | None = None) -> str:
    sip, earlier, was = job.sip, list(job.events), job.sip.state
    sip.state, sip.transition, sip.finished_at, sip.due_at = state, transition, timezone.now(), None
    sip.deaths = sip.faults = 0
    job.log(transition, message)
    try:
        with job.saving():
            journal = [events.describe(event) for event in (*_HISTORY.all(sip=sip.uuid), *job.events)]
            data: dict[str, Any] = {"sip": folder_records.describe(sip), "journal": journal}
            job.folder.close({**data, "aip": aip_records.describe(aip)} if aip else data)
            if aip:
                building.catalogue(aip)
                sip.aip = aip
    except Exception:
        job.events, sip.state = earlier, was  # it did not finish after all
        raise
    return message

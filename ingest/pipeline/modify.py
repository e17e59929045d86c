"""Modify: a modification goes on only when its unit is archived and those received before it are done."""

from django.db.models import Q

from aip.models import Aip, Hierarchy
from ingest import description
from ingest.models import VALID, Sip, State
from ingest.pipeline import complete
from ingest.pipeline.job import Job, Wait

NO_SUCH_KEY = "Chiave Documento non esiste: documento non presente e impossibile la modifica"


def run(job: Job) -> str:
    sip = job.sip
    # Read before the catalogue: a SIP that is archived in between is then seen in one or the other.
    others = list(
        Sip.objects.like(sip)
        .only("hierarchy", "code", "finished_at", "uuid", "received_at")
        .filter(Q(finished_at=None) | ~Q(hierarchy=Hierarchy.MODIFICATION))
    )
    head = Aip.objects.with_key(sip.producer, sip.kind, sip.key).heads().first()
    if head is None:
        return _without_a_unit(job, [other for other in others if not other.is_modification])
    for other in others:
        if other.is_modification and (other.received_at, other.pk) < (sip.received_at, sip.pk):
            raise Wait(f"In attesa della modifica precedente, il SIP {other.uuid}.")

    sip.typology = description.typology_named_by(job.kip, job.producer) or head.typology
    sip.org_unit = head.org_unit
    sip.confidentiality = max(head.confidentiality, description.confidentiality(job.kip, job.producer, sip.typology))
    return f"Modifica dell'AIP {head.uuid}, versione {head.version}."


def _without_a_unit(job: Job, originals: list[Sip]) -> str:
    for original in originals:
        if original.finished_at is None and original.code in ("", VALID):
            raise Wait(f"In attesa del versamento principale, il SIP {original.uuid}.")
    if originals:
        return complete.stop(job, State.NOT_VALIDATED, "Chiave SIP esiste ma il SIP non risulta valido")
    return complete.stop(job, State.NO_MODIFICA, NO_SUCH_KEY)

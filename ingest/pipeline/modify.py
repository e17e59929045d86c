"""Modify: a modification goes on only when its unit is archived and those received before it are done."""

from django.db.models import Q

from aip.keys import Key
from aip.models import Aip, Hierarchy
from digip.database import locks
from ingest import layout
from ingest.checks.records import NEAR, Records
from ingest.meaning import description
from ingest.models import VALID, Sip, State
from ingest.pipeline import complete
from ingest.pipeline.job import Job, Wait
from ingest.rules import caveats

NO_SUCH_KEY = "Chiave Documento non esiste: documento non presente e impossibile la modifica"


def run(job: Job) -> str:
    sip = job.sip
    records = Records(job.producer, sip.kind, sip.key, sip.user, sip.origin)
    if records.modified and records.modified.key != sip.key:  # the record came after its modification
        job.find(**caveats.in_a_stage(sip, *records.redirection()))
        _file_under(job, records.modified.key)
    # Read before the catalogue: a SIP that is archived in between is then seen in one or the other.
    others = list(
        Sip.objects.like(sip)
        .defer("file_list", "findings", "evidence")
        .filter(Q(finished_at=None) | ~Q(hierarchy=Hierarchy.MODIFICATION))
    )
    head = Aip.objects.with_key(sip.producer, sip.kind, sip.key).heads().first()
    originals = [other for other in others if not other.is_modification]
    if head is None:
        return _without_a_unit(job, list(filter(records.is_known, originals)), records)
    # Whoever sent a duplicate did not send the record. An RdV that was issued before a rebuild stands.
    holders = (original for original in originals if original.holds_key)
    if not (any(map(records.is_known, holders)) or job.folder.has(layout.RDV)):
        return _without_a_unit(job, [], records)
    for other in others:
        if other.is_modification and (other.received_at, other.pk) < (sip.received_at, sip.pk):
            raise Wait(f"In attesa della modifica precedente, il SIP {other.uuid}.")

    sip.typology = description.typology_named_by(job.kip, job.producer) or head.typology
    sip.org_unit = head.org_unit
    sip.confidentiality = max(head.confidentiality, description.confidentiality(job.kip, job.producer, sip.typology))
    return f"Modifica dell'AIP {head.uuid}, versione {head.version}."


def _file_under(job: Job, key: Key) -> None:
    job.sip.key = key
    with job.saving():
        locks.lock_until_commit(job.sip.key_lock)  # as at receipt, against a disposal of that record
        Sip.objects.filter(pk=job.sip.pk).update(number=key.number, register=key.register)


def _without_a_unit(job: Job, originals: list[Sip], records: Records) -> str:
    """A record that the sender may not know of gets the same answer as one that does not exist."""
    for original in originals:
        if original.finished_at is None and original.code in ("", VALID):
            raise Wait(f"In attesa del versamento principale, il SIP {original.uuid}.")
    if originals:
        return complete.stop(job, State.NOT_VALIDATED, "Chiave SIP esiste ma il SIP non risulta valido")
    return complete.stop(job, State.NO_MODIFICA, no_such_key(records))


def no_such_key(records: Records) -> str:
    """It names no key, because it goes in the journal."""
    several = sum(map(records.is_known, records.candidates)) > 1
    return f"{NO_SUCH_KEY}. Più documenti hanno una chiave che ne {NEAR}" if several else NO_SUCH_KEY

"""Generate AIP: writes the index of the record's first or next version."""

from uuid import uuid5

from aip.making import building, versions
from aip.models import Aip
from ingest.pipeline.assembly import assemble
from ingest.pipeline.job import Job, Wait


def run(job: Job) -> str:
    aip = written(job)
    return f"Indice dell'AIP {aip.uuid}, versione {aip.version}, valido secondo UNI 11386:2020."


def written(job: Job) -> Aip:
    """The AIP, not yet in the catalogue. After an interruption it is worked out again around the stored index."""
    if job.aip is None:
        job.folder.flush()  # a hash other than SHA-256 is taken from the store
        aip, index = assemble(job, uuid5(job.sip.uuid, "aip"), _reserved_head(job))
        building.write_index(aip, index, job.folder, job.producer.descrittore_aip)
        job.aip = aip
    return job.aip


def _reserved_head(job: Job) -> Aip | None:
    sip = job.sip
    if not sip.is_modification:
        return None
    head = Aip.objects.with_key(sip.producer, sip.kind, sip.key).heads().get()
    if not versions.reserve(head, uuid5(sip.uuid, "aip")):
        raise Wait("In attesa che sia completata un'altra versione dello stesso AIP.")
    return head

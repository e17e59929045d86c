"""Marca: timestamps the RdV where an authority is configured, and gives it its number in the register."""

from django.conf import settings
from django.utils.module_loading import import_string

from digip import seal
from ingest import layout
from ingest.pipeline import rdv_numbers, scheduling
from ingest.pipeline.job import Job


def run(job: Job) -> str:
    rdv = job.folder.read(job.sip.rdv or layout.RDV)
    stamped = _timestamp(job, rdv)
    if "protocol" not in job.sip.findings:
        with job.saving():
            job.find(protocol=import_string(settings.RDV_REGISTER)(job.sip, rdv))
    if _may_linger(job):
        rdv_numbers.note(job.folder, job.sip.findings["protocol"])
    done = "marcato temporalmente e protocollato" if stamped else "protocollato"
    return f"Rapporto di versamento {done}: {job.sip.findings['protocol']['segnatura']}."


def _may_linger(job: Job) -> bool:
    """Otherwise the number reaches the archive within moments, in the index or the record, and needs no file."""
    is_slow = scheduling.is_large(job.sip) or bool(job.typology.xslt or job.typology.conversions)
    return is_slow or "entry" not in job.sip.findings["protocol"]


def _timestamp(job: Job, rdv: bytes) -> bool:
    # Timestamps are paid for, so one from an interrupted attempt is kept.
    if job.folder.has(layout.RDV_TIMESTAMP):
        job.folder.fixity(layout.RDV_TIMESTAMP)
    else:
        with job.stamping():
            if reply := seal.timestamp(rdv):
                job.folder.put(layout.RDV_TIMESTAMP, reply)
    return layout.RDV_TIMESTAMP in job.folder.files

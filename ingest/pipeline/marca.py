"""Marca: gives the RdV its number in the register."""

from ingest import layout, register
from ingest.pipeline.job import Job


def run(job: Job) -> str:
    if "protocol" not in job.sip.findings:
        with job.saving():
            job.find(protocol=register.enter(job.sip, job.folder.fixity(job.sip.rdv or layout.RDV).sha256))
    return f"Rapporto di versamento protocollato: {job.sip.findings['protocol']['segnatura']}."

"""Firma RdV and Firma AIP."""

from django.conf import settings

from aip.making import building
from digip import seal
from ingest import layout
from ingest.pipeline.job import Job


def sign_rdv(job: Job) -> str:
    # Timestamps are paid for, so a seal from an interrupted attempt is kept.
    if settings.TSA_URL and job.folder.has(layout.SIGNED_RDV):
        job.folder.fixity(layout.SIGNED_RDV)
    else:
        with job.stamping():
            job.folder.put(layout.SIGNED_RDV, seal.current().cades(job.folder.read(layout.RDV)))
    job.sip.rdv = layout.SIGNED_RDV
    return f"Rapporto di versamento firmato da {seal.current().name}."


def sign_aip(job: Job) -> str:
    with job.stamping():
        building.seal_index(job.folder)
    return f"Indice dell'AIP firmato da {seal.current().name}."

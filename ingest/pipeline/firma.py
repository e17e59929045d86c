"""Firma RdV and Firma AIP."""

from aip import building
from digip import seal
from ingest import layout
from ingest.pipeline.job import Job


def sign_rdv(job: Job) -> str:
    job.folder.put(layout.SIGNED_RDV, seal.current().cades(job.folder.read(layout.RDV)))
    job.sip.rdv = layout.SIGNED_RDV
    return f"Rapporto di versamento firmato da {seal.current().name}."


def sign_aip(job: Job) -> str:
    building.seal_index(job.folder)
    return f"Indice dell'AIP firmato da {seal.current().name}."

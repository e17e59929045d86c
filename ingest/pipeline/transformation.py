"""Transformation: what the typology asks to derive from the SIP. The originals are always kept."""

from ingest.pipeline.job import Job


def run(job: Job) -> str:
    job.find(derived=[])
    return "Nessuna trasformazione prevista."

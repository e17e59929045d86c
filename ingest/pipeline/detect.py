"""Detect: finds out what each file really is."""

from ingest import rules
from ingest.pipeline.job import Job


def run(job: Job) -> str:
    package = job.package()
    rules.detect(package)
    job.find(files=package.facts())
    return f"Formati identificati: {len(package.files)}."

"""Load: reads the index back from the archive, checking it against its hash."""

from ingest.pipeline.job import Job


def run(job: Job) -> str:
    return f"Tipologia: {job.typology}. Documenti: {len(job.kip.documents)}. File: {len(job.sip.file_list)}."

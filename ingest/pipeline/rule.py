"""Rule: applies the Quality Assurance rules."""

from dataclasses import asdict

from ingest import rules
from ingest.meaning import doubts
from ingest.pipeline.job import Job
from ingest.rules import caveats


def run(job: Job) -> str:
    package = job.package()
    effects = doubts.about_a_change(job.kip, job.producer, job.sip.key) if job.sip.is_modification else []
    results = rules.apply(package, [*caveats.of(job.sip), *effects])
    job.find(files=package.facts(), rules=[asdict(result) for result in results])
    return f"Regole superate: {sum(result.passed for result in results)} su {len(results)}."

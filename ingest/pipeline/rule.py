"""Rule: applies the Quality Assurance rules."""

from dataclasses import asdict

from ingest import rules
from ingest.pipeline.job import Job
from ingest.rules import caveats


def run(job: Job) -> str:
    package = job.package()
    results = rules.apply(package, caveats.of(job.sip))
    job.find(files=package.facts(), rules=[asdict(result) for result in results])
    return f"Regole superate: {sum(result.passed for result in results)} su {len(results)}."

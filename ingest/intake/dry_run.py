"""Finds every problem of a submission at once, and stores nothing."""

from dataclasses import dataclass

from ingest import checks, rules
from ingest.checks.case import Case, Code, Failure
from ingest.meaning import doubts
from ingest.models import VALID
from ingest.pipeline.modify import no_such_key
from ingest.rules.package import Package, PackageFile
from ingest.submission import Submission


@dataclass(frozen=True, slots=True)
class Findings:
    problems: list[Failure]
    """Each would cause a negative RdC or RdV."""
    warnings: list[Failure]

    @property
    def ok(self) -> bool:
        return not self.problems


def examine(submission: Submission) -> Findings:
    case = Case(submission)
    checks.run(case, to_the_end=True)
    return foresee(case)


def foresee(case: Case) -> Findings:
    """Adds to the formal checks, once they have run, what the pipeline would find."""
    findings = Findings(list(case.failures), [])
    if case.modifies and case.records and not case.modified:
        findings.problems.append(Failure("NO_MODIFICA", no_such_key(case.records), element="Chiave"))
    if package := _package(case):
        rules.detect(package)
        said = {"XSD": Code.INDEX, "CONTROLLO_HASH": Code.FILES}
        already = {failure.code for failure in case.failures}
        effects = doubts.about_a_change(package.kip, case.producer, case.modified.key) if case.modified else []
        for result in rules.apply(package, [*case.caveats, *effects]):
            if not result.passed and said.get(result.name) not in already:
                failure = Failure(result.code, f"{result.name}: {result.message}")
                (findings.problems if result.blocks else findings.warnings).append(failure)
    elif case.kip:
        caveats = (*case.kip.caveats, *case.caveats)
        findings.warnings.extend(Failure(VALID, f"{each.topic}: {each.text}") for each in caveats)
    return findings


def _package(case: Case) -> Package | None:
    if not (case.kip and case.typology):
        return None
    files = tuple(
        PackageFile(component, file.size, file.sha256, file.opened, {})
        for component in case.kip.file_components()
        if (file := case.files.get(component.id))
    )
    return Package(case.producer, case.typology, case.kip, files, case.at, [file.name for file in case.strays])

"""The VERIFICA_FIRMA rule, and what the RdV says about the signatures of each file."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from os import PathLike

from django.conf import settings
from django.utils import timezone

from digip.signatures import inspection, summary
from digip.signatures.checks import Check
from digip.signatures.report import ReferenceTime, Report, Signature, TimeSource, Timestamp
from digip.signatures.trust import TrustStore
from digip.storage.scratch import scratch_if_needed
from digip.trust import store
from digip.xmltools import printable
from ingest.rules.package import Package, PackageFile

_INTEGRITY_ONLY = "ControlloCrittografico"
_DETACHED_SUFFIXES = ("p7s", "tsr", "tst")
# Never a reason to refuse a SIP: the check is off or out of reach, or the change is an everyday one.
_NOTICES = {
    *(Check.NO_ROOTS, Check.REVOCATION_OFF, Check.REVOCATION_UNAVAILABLE, Check.NO_CONTENT, Check.NO_STAMPED_DATA),
    *(Check.FORM_FILLED, Check.ANNOTATED, Check.CHANGES_UNKNOWN),
    *(Check.PART_ONLY, Check.SCOPE_UNKNOWN, Check.NOT_CONFORMING, Check.ODD_NAMESPACE, Check.NOT_CANONICAL),
}
_SOURCES = {
    TimeSource.TIMESTAMP: "marca temporale",
    TimeSource.DECLARED: "RiferimentoTemporale",
    TimeSource.RECEIPT: "data di versamento",
}
_MAX_LISTED = 10
POSITIVE, WARNING, NEGATIVE = "POSITIVO", "WARNING", "NEGATIVO"


def faults(package: Package) -> Iterator[str]:
    """Inspects every file and records what it found. Yields what may block the SIP."""
    whole = package.producer.profilo_verifica_firma != _INTEGRITY_ONLY
    trust = store.current() if whole else TrustStore()
    beside = _detached(package.files)
    taken = {found.component.id for files in beside.values() for found in files.values()}
    with scratch_if_needed() as scratch:
        for file in package.files:
            if file.component.id not in taken:
                detached = beside.get(file.component.id, {})
                report = _inspect(package, file, detached, trust, scratch)
                _record(file, report, whole)
                for label, found in detached.items():
                    _record(found, _part(report, label), whole)
    yield from _messages(package, NEGATIVE)


def notices(package: Package) -> Iterator[str]:
    """After `faults`: what keeps the rule from being reported as passed, but never blocks."""
    return _messages(package, WARNING)


def _messages(package: Package, value: str) -> Iterator[str]:
    for file in package.files:
        if (verdict := file.facts["verifica_firma"])["value"] == value:
            yield f"Verifica della firma del file [{file.name}]: {verdict['description']}"


def _detached(files: Sequence[PackageFile]) -> dict[str, dict[str, PackageFile]]:
    """By component: its sottocomponenti that sign or stamp it, and files named like it plus .p7s or .tsr."""
    by_name = defaultdict(list)
    for file in files:
        by_name[file.component.name.casefold()].append(file.component.id)
    present = {file.component.id for file in files}
    owners = {}
    for file in files:
        stem, _, suffix = file.component.name.casefold().rpartition(".")
        named = by_name[stem][0] if suffix in _DETACHED_SUFFIXES and len(by_name[stem]) == 1 else ""
        if (owner := file.component.parent or named) in present:
            with file.opened() as path:
                if inspection.is_detached(path):
                    owners[file.component.id] = owner
    beside: dict[str, dict[str, PackageFile]] = defaultdict(dict)
    for file in files:
        # A timestamp of a detached signature goes with that signature's file.
        owner = owners.get(file.component.id, "")
        if (owner := owners.get(owner, owner)) and owner not in owners:
            beside[owner][f"{file.component.name} ({file.component.id})"] = file
    return beside


def _inspect(
    package: Package, file: PackageFile, detached: dict[str, PackageFile], trust: TrustStore, scratch: PathLike[str]
) -> Report:
    declared = file.component.reference_time
    reference = ReferenceTime(package.received_at, TimeSource.RECEIPT)
    with ExitStack() as stack:
        return inspection.inspect(
            stack.enter_context(file.opened()),
            name=file.component.name,
            detached={label: stack.enter_context(found.opened()) for label, found in detached.items()},
            trust=trust,
            reference=ReferenceTime(declared) if declared and declared <= package.received_at else reference,
            scratch=scratch,
            max_depth=settings.MAX_ENVELOPE_DEPTH,
        )


def _part(report: Report, label: str) -> Report:
    return replace(
        report,
        signatures=tuple(found for found in report.signatures if found.location == label),
        timestamps=tuple(found for found in report.timestamps if found.location == label),
        problems=tuple(found for found in report.problems if found.location == label),
        enclosed=None,
    )


def _record(file: PackageFile, report: Report, whole: bool) -> None:
    problems = [problem for part in report.with_enclosed() for problem in part.problems]
    remarks = [(found, _remarks(found, whole)) for found in summary.assessments(report)]
    remarks.sort(key=lambda pair: set(pair[1]) <= _NOTICES)
    checks = {problem.check for problem in problems}.union(*(found for _, found in remarks))
    sentences = [": ".join(filter(None, (found.location, found.check.italian))) for found in problems]
    sentences += [_sentence(*pair) for pair in remarks]
    if checks - _NOTICES:
        code, value = "NON_VALIDA" if any(check.failed for check in checks - _NOTICES) else "NON_VERIFICABILE", NEGATIVE
    elif checks:
        code, value = "CON_RISERVA", WARNING
    elif sentences:
        code, value = "VALIDA" if whole else "INTEGRA", POSITIVE
    else:
        code, value, sentences = "NON_FIRMATO", "NON APPLICABILE", ["file non firmato"]
    if len(sentences) > _MAX_LISTED:
        sentences[_MAX_LISTED:] = [f"altri {len(sentences) - _MAX_LISTED} esiti non elencati"]
    description = printable(". ".join(text[0].upper() + text[1:] for text in sentences))
    file.facts["verifica_firma"] = {"code": code, "value": value, "description": description}
    file.facts["signatures"] = summary.summarise(report, _asked(whole))


def _asked(whole: bool) -> tuple[str, ...]:
    return summary.QUESTIONS if whole else ("integrity", "imprint", "changes", "scope", "conformity")


def _remarks(found: Signature | Timestamp, whole: bool) -> list[Check]:
    checks = dict.fromkeys(summary.answers(found, _asked(whole)).values())
    return [check for check in checks if not check.passed and check is not Check.REVOCATION_NEEDS_CHAIN]


def _sentence(found: Signature | Timestamp, remarks: Sequence[Check]) -> str:
    name = found.signer.name[:100] if found.signer else "autore ignoto"
    if isinstance(found, Timestamp):
        subject = f"marca temporale di {name}" + (f" del {_time(found.time)}" if found.time else "")
    else:
        when = f"{_SOURCES[found.reference.source]}, {_time(found.reference.time)}"
        subject = f"{'controfirma' if found.countersignature else 'firma'} {found.form} di {name} (riferimento: {when})"
    intact = [Check.INTACT] if found.integrity.passed else []
    return f"{subject}: {', '.join(check.italian for check in (*intact, *remarks))}"


def _time(moment: datetime) -> str:
    # A time from the last day of year 9999 has no local form.
    return f"{timezone.localtime(moment) if 1 < moment.year < 9999 else moment:%d/%m/%Y %H:%M:%S}"

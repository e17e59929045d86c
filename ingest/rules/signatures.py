"""The VERIFICA_FIRMA rule, and what the RdV says about the signatures of each file."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from os import PathLike

from django.conf import settings
from django.utils import timezone

from digip.signatures import inspection, policy, summary
from digip.signatures.checks import Check
from digip.signatures.policy import Weight
from digip.signatures.report import ReferenceTime, Signature, SignatureReport, TimeSource, Timestamp
from digip.signatures.trust import TrustStore
from digip.storage.scratch import scratch_if_needed
from digip.trust import store
from digip.xmltools import printable
from ingest.rules.package import Package, PackageFile

_INTEGRITY_ONLY = "ControlloCrittografico"
_DETACHED_SUFFIXES = ("p7s", "tsr", "tst")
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
                signed = any(part.signatures for part in report.with_enclosed())
                _record(file, report, whole, signed)
                for label, found in detached.items():
                    _record(found, _part(report, label), whole, signed)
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
) -> SignatureReport:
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
            present=package.received_at,
        )


def _part(report: SignatureReport, label: str) -> SignatureReport:
    return replace(
        report,
        signatures=tuple(found for found in report.signatures if found.location == label),
        timestamps=tuple(found for found in report.timestamps if found.location == label),
        problems=tuple(found for found in report.problems if found.location == label),
        enclosed=None,
    )


def _record(file: PackageFile, report: SignatureReport, whole: bool, signed: bool) -> None:
    """`signed` tells whether the document has a signature, which may be in another file than this timestamp."""
    problems = [problem for part in report.with_enclosed() for problem in part.problems]
    remarks = [(found, _remarks(found, whole, signed)) for found in summary.assessments(report)]
    remarks.sort(key=lambda pair: (Weight.REFUSAL not in pair[1].values(), Weight.RESERVATION not in pair[1].values()))
    weighed = [(found.check, policy.weight(found.check)) for found in problems]
    weighed += [pair for _, found in remarks for pair in found.items()]
    refusals = [check for check, weight in weighed if weight is Weight.REFUSAL]
    # With no signature to answer for it, a timestamp is not valid while anything is said against it.
    alone = not any(isinstance(found, Signature) for found, _ in remarks)
    sentences = [": ".join(filter(None, (found.location, found.check.italian))) for found in problems]
    sentences += [_sentence(found, list(checks), whole) for found, checks in remarks]
    if refusals:
        code, value = "NON_VALIDA" if any(check.failed for check in refusals) else "NON_VERIFICABILE", NEGATIVE
    elif any(weight is Weight.RESERVATION or alone for _, weight in weighed):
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
    return summary.QUESTIONS if whole else ("integrity", "imprint", "strength", "changes", "scope", "conformity")


def _remarks(found: Signature | Timestamp, whole: bool, signed: bool) -> dict[Check, Weight]:
    beside = signed and isinstance(found, Timestamp)
    remarks: dict[Check, Weight] = {}
    for question, check in summary.answers(found, _asked(whole)).items():
        if not check.passed and check not in (Check.REVOCATION_NEEDS_CHAIN, Check.QUALIFICATION_UNKNOWN):
            weight = policy.weight_beside_signature(question, check) if beside else policy.weight(check)
            # A producer who asks only for integrity is warned of a weak algorithm, and not refused for it.
            lenient = question == "strength" and not whole and weight is Weight.REFUSAL
            remarks[check] = Weight.RESERVATION if lenient else weight
    return remarks


def _sentence(found: Signature | Timestamp, remarks: Sequence[Check], whole: bool) -> str:
    name = found.signer.name[:100] if found.signer else "autore ignoto"
    said = [check.italian for check in ([Check.INTACT] if found.integrity.passed else [])]
    said += [check.italian for check in remarks]
    if isinstance(found, Timestamp):
        kind = "marca temporale di rinnovo" if found.renews else "marca temporale"
        subject = f"{kind} di {name}" + (f" del {_time(found.time)}" if found.time else "")
    else:
        when = f"{_SOURCES[found.reference.source]}, {_time(found.reference.time)}"
        subject = f"{'controfirma' if found.countersignature else 'firma'} {found.form} di {name} (riferimento: {when})"
        parts = summary.parts(found)
        if found.integrity.passed and found.scope.passed:
            said.append(f"copre {found.scope.italian}" + (f" ({parts})" if parts else ""))
        elif parts and not found.scope.passed:
            said.append(f"parti firmate: {parts}")
    if whole and found.qualification and found.qualification not in remarks:
        said.append(found.qualification.italian)
    return f"{subject}: {', '.join(said)}"


def _time(moment: datetime) -> str:
    # A time from the last day of year 9999 has no local form.
    return f"{timezone.localtime(moment) if 1 < moment.year < 9999 else moment:%d/%m/%Y %H:%M:%S}"

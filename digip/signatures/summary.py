"""A report cut down to what the catalogue keeps for its pages: one flat entry for each signature and timestamp."""

from collections.abc import Iterable, Iterator, Sequence

from digip.signatures.checks import Check
from digip.signatures.report import Assessment, Signature, SignatureReport, Timestamp

Entry = dict[str, str]
QUESTIONS = (
    "integrity",
    "imprint",
    "chain",
    "validity",
    "revocation",
    "strength",
    "timing",
    "changes",
    "scope",
    "conformity",
    "qualification",
)
"""The keys whose value is the name of a `Check`."""
MAX_ENTRIES = 50
_MAX_TEXT = 200
_MAX_PARTS, _MAX_PART = 3, 60


def assessments(report: SignatureReport) -> Iterator[Signature | Timestamp]:
    for part in report.with_enclosed():
        for signature in part.signatures:
            yield signature
            yield from signature.timestamps
        yield from part.timestamps


def answers(found: Assessment, questions: Iterable[str]) -> dict[str, Check]:
    return {question: check for question in questions if (check := getattr(found, question, None))}


def summarise(report: SignatureReport, questions: Sequence[str]) -> list[Entry]:
    entries = [_entry(found, questions) for found in assessments(report)][:MAX_ENTRIES]
    return [{key: value[:_MAX_TEXT] for key, value in entry.items() if value} for entry in entries]


def _entry(found: Signature | Timestamp, questions: Iterable[str]) -> Entry:
    names = {question: check.name for question, check in answers(found, questions).items()}
    if isinstance(found, Timestamp):
        return {
            "kind": "renewal" if found.renews else "timestamp",
            "time": found.time.isoformat() if found.time else "",
            **_signer(found),
            **names,
        }
    if found.scope.passed and not found.integrity.passed:
        names.pop("scope", None)  # What does not verify covers nothing.
    return {
        "kind": "countersignature" if found.countersignature else "signature",
        "form": str(found.form),
        "time": found.reference.time.isoformat(),
        "time_source": str(found.reference.source),
        "parts": parts(found),
        **_signer(found),
        **names,
    }


def parts(signature: Signature) -> str:
    """The first few, as a container may have thousands."""
    shown = [part[:_MAX_PART] for part in signature.parts[:_MAX_PARTS]]
    return ", ".join(shown + ["…"] * (len(signature.parts) > _MAX_PARTS))


def _signer(found: Assessment) -> Entry:
    if not found.signer:
        return {}
    return {"signer": found.signer.name, "identifier": found.signer.identifier, "issuer": found.signer.issuer_name}

"""A report as text for a terminal."""

import datetime
from collections.abc import Iterator

from digip.signatures.checks import Check, Outcome
from digip.signatures.report import Assessment, Signature, SignatureReport, TimeSource, Timestamp

_OUTCOMES = {Outcome.PASSED: "ok", Outcome.FAILED: "FAILED", Outcome.NOT_CHECKED: "not checked"}
_SOURCES = {
    TimeSource.TIMESTAMP: "from a timestamp",
    TimeSource.DECLARED: "as given",
    TimeSource.RECEIPT: "of receipt",
    TimeSource.NOW: "now, as no timestamp dates it",
}


def lines(report: SignatureReport) -> Iterator[str]:
    verdict = {True: "yes", False: "NO", None: "no signatures" if report.empty else "could not be told"}
    yield row("Intact", verdict[report.intact])
    for problem in report.problems:
        yield row("Problem", ": ".join(filter(None, (problem.location, problem.check.english))))
    for number, signature in enumerate(report.signatures, 1):
        yield ""
        yield from _signature(signature, number)
    for stamp in report.timestamps:
        yield ""
        yield from _timestamp(stamp)
    if report.enclosed:
        yield ""
        yield "The document inside is signed too"
        yield from _indented(lines(report.enclosed))


def row(label: str, value: str) -> str:
    """Names come from the file, so they must not be able to drive the terminal."""
    return f"{label:<16}" + "".join(character if character.isprintable() else "?" for character in value)


def _indented(rows: Iterator[str]) -> Iterator[str]:
    return (f"  {text}".rstrip() for text in rows)


def _time(moment: datetime.datetime) -> str:
    return f"{moment.astimezone(datetime.UTC):%Y-%m-%d %H:%M:%S} UTC"


def _answer(label: str, check: Check) -> str:
    return row(label, f"{_OUTCOMES[check.outcome]}: {check.english}")


def _place(found: Assessment) -> list[str]:
    return list(filter(None, (f"envelope {found.layer + 1}" if found.layer else "", found.location)))


def _signature(signature: Signature, number: int) -> Iterator[str]:
    kind = f"{signature.form} countersignature" if signature.countersignature else signature.form
    yield row(f"Signature {number}", ", ".join([kind, *_place(signature)]))
    yield from _indented(_assessment(signature))
    if signature.integrity.passed or not signature.scope.passed:
        yield "  " + row("Covers", ": ".join(filter(None, (signature.scope.english, ", ".join(signature.parts)))))
    if signature.claimed_time:
        yield "  " + row("Claimed time", _time(signature.claimed_time))
    yield "  " + row("Reference time", f"{_time(signature.reference.time)} ({_SOURCES[signature.reference.source]})")
    for stamp in signature.timestamps:
        yield from _indented(_timestamp(stamp))


def _timestamp(stamp: Timestamp) -> Iterator[str]:
    label = "Renewal stamp" if stamp.renews else "Timestamp"
    yield row(label, ", ".join([_time(stamp.time) if stamp.time else "unreadable", *_place(stamp)]))
    yield from _indented(_assessment(stamp))
    yield "  " + _answer("Imprint", stamp.imprint)


def _assessment(found: Assessment) -> Iterator[str]:
    if signer := found.signer:
        yield row(
            "Signer", ", ".join(dict.fromkeys(filter(None, (signer.name, signer.identifier, signer.organization))))
        )
        yield row(
            "Certificate", f"from {signer.issuer_name}, {signer.not_before:%Y-%m-%d} to {signer.not_after:%Y-%m-%d}"
        )
    if found.digest:
        yield row("Digest", found.digest + (" (no longer safe)" if found.weak_digest else ""))
    yield _answer("Integrity", found.integrity)
    yield _answer("Chain", found.chain)
    yield _answer("Validity", found.validity)
    yield _answer("Revocation", found.revocation)
    if found.revoked_at:
        yield row("Revoked on", _time(found.revoked_at))
    for label, check in (("Algorithms", found.strength), ("Time", found.timing)):
        if check:
            yield _answer(label, check)
    for label, check in (("Encoding", found.conformity), ("Qualification", found.qualification)):
        if check:
            yield row(label, check.english)
    if found.changes:
        yield row("Later changes", found.changes.english)

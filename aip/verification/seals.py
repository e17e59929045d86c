"""Checks the seal on one document, and the timestamp beside it."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from aip.verification import envelopes
from aip.verification.findings import Fault, Finding, Rejected
from aip.verification.report import Signing
from digip.localising import speaks_italian
from digip.signatures.checks import Check
from digip.signatures.inspection import inspect
from digip.signatures.report import ReferenceTime, Report, Signature, TimeSource, Timestamp
from digip.signatures.sealing.trial import ROOT_NAME
from digip.signatures.trust import TrustStore
from digip.xmltools import Element

_DATED = (Check.EXPIRED, Check.ISSUER_NOT_VALID, Check.SERVICE_NOT_APPROVED)


@dataclass(frozen=True, slots=True)
class Sealed:
    content: bytes
    """What a CAdES encloses, or the whole XAdES document."""
    root: Element
    """Holds nothing that the seal does not cover."""
    signings: tuple[Signing, ...]
    findings: tuple[Finding, ...]


class Examiner:
    def __init__(self, trust: TrustStore | None, scratch: Path | None = None) -> None:
        self.trust, self._scratch = trust, scratch

    def enclosed(self, data: bytes) -> bytes | None:
        """What a `.p7m` holds, unchecked."""
        with self._on_disk(data) as path:
            return envelopes.enclosed(path)

    def intact(self, name: str, data: bytes) -> tuple[bytes, Element, list[Signature]]:
        """The content, its root and its signatures, judged today. Raises `Rejected` unless they are intact."""
        with self._on_disk(data) as path:
            return *self._content(name, data, path), self._signatures(name, path, None)

    def examine(self, name: str, data: bytes, stamp: tuple[str, bytes] | None = None) -> Sealed:
        """`stamp` is the name and bytes of a `.tsr` over `data`. Raises `Rejected` unless the seal is intact."""
        with self._on_disk(data) as path:
            content, root = self._content(name, data, path)
            findings, stamped = self._stamp(path, *stamp) if stamp else ([], None)
            proven = stamped.time if stamped and not stamped.chain.failed else None
            reference = ReferenceTime(proven, TimeSource.TIMESTAMP) if proven else None
            signatures = self._signatures(name, path, reference)
            # Packages outlive certificates. With no proof of the date, the signer's word is taken, and that is said.
            declared = max(filter(None, (each.claimed_time for each in signatures)), default=None)
            if declared and any(map(_fails_only_today, signatures)):
                signatures = self._signatures(name, path, ReferenceTime(declared))
                findings += [Finding(Fault.EXPIRED, name)] if any(each.validity.passed for each in signatures) else []
        objections = [_objection(name, signature) for signature in signatures]
        findings += [] if None in objections else list(filter(None, objections))
        shown = [each for each, objection in zip(signatures, objections, strict=True) if not objection]
        signings = tuple(_signing(each, stamped.time if stamped else None) for each in shown)
        return Sealed(content, root, signings, tuple(findings))

    @contextmanager
    def _on_disk(self, data: bytes) -> Iterator[Path]:
        with TemporaryDirectory(prefix="digip-verify-", dir=self._scratch) as folder:
            path = Path(folder, "document")
            path.write_bytes(data)
            yield path

    def _content(self, name: str, data: bytes, path: Path) -> tuple[bytes, Element]:
        content = envelopes.enclosed(path)
        root = envelopes.xml_of(data if content is None else content)
        if root is None or envelopes.without_tail(data) != data:
            raise Rejected(Finding(Fault.SEAL_BROKEN, name))
        if content is None and not envelopes.is_signed(root):
            raise Rejected(Finding(Fault.NO_SEAL, name))
        if content is None and not envelopes.signs_everything(root):
            raise Rejected(Finding(Fault.PARTLY_SEALED, name))
        envelopes.remove_signatures(root)
        return data if content is None else content, root

    def _signatures(self, name: str, path: Path, reference: ReferenceTime | None) -> list[Signature]:
        report = inspect(path, trust=self.trust, reference=reference, scratch=path.parent)
        signatures = [each for each in report.signatures if not each.countersignature]
        if report.intact is False or not signatures:
            raise Rejected(Finding(Fault.SEAL_BROKEN, name, _reasons(report)))
        if not report.intact:
            raise Rejected(Finding(Fault.SEAL_UNCHECKED, name, _reasons(report)))
        if not all(stamp.holds for each in signatures for stamp in each.timestamps):
            raise Rejected(Finding(Fault.STAMP_BROKEN, name))
        return signatures

    def _stamp(self, path: Path, name: str, data: bytes) -> tuple[list[Finding], Timestamp | None]:
        token = path.with_name("stamp.tsr")
        token.write_bytes(data)
        report = inspect(path, detached={token.name: token}, trust=self.trust, scratch=path.parent)
        stamp = next((each for each in report.timestamps if each.location == token.name), None)
        checks = (stamp.integrity, stamp.imprint, stamp.validity) if stamp else ()
        if stamp is None or not all(check.passed for check in checks) or envelopes.without_tail(data) != data:
            return [Finding(Fault.STAMP_BROKEN, name)], None
        return [Finding(Fault.STAMP_UNTRUSTED, name)] if stamp.chain.failed else [], stamp


def _fails_only_today(signature: Signature) -> bool:
    return signature.reference.source is TimeSource.NOW and (signature.validity in _DATED or signature.chain in _DATED)


def _objection(name: str, signature: Signature) -> Finding | None:
    assert signature.signer, "an intact signature has a certificate"
    if signature.chain.failed:
        return Finding(Fault.UNTRUSTED, name, f"{signature.signer.name} ({signature.signer.issuer_name})")
    failed = [check for check in (signature.validity, signature.revocation) if check.failed]
    return Finding(Fault.BAD_CERTIFICATE, name, spoken(failed[0])) if failed else None


def _signing(signature: Signature, stamped_at: datetime.datetime | None) -> Signing:
    assert signature.signer, "an intact signature has a certificate"
    times = [stamped_at, *(stamp.time for stamp in signature.timestamps)]
    return Signing(
        signer=signature.signer,
        form=signature.form.value,
        trusted=signature.chain.passed or None,
        declared_at=signature.claimed_time,
        stamped_at=min(filter(None, times), default=None),
        is_trial=signature.signer.issuer_name == ROOT_NAME.value,
    )


def _reasons(report: Report) -> str:
    checks = [*(each.integrity for each in report.signatures), *(each.check for each in report.problems)]
    return "; ".join(dict.fromkeys(spoken(check) for check in checks if not check.passed))


def spoken(check: Check) -> str:
    return check.italian if speaks_italian() else check.english

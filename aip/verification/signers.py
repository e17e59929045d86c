"""Checks the seal on one document, and the timestamp beside it."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from aip.naming import producer_in
from aip.verification import envelopes
from aip.verification.findings import Fault, Rejected, Remark
from aip.verification.report import Signing
from digip.localising import speaks_italian
from digip.signatures.checks import Check
from digip.signatures.inspection import inspect
from digip.signatures.report import ReferenceTime, Signature, SignatureReport, TimeSource, Timestamp
from digip.signatures.signing.signatories import Signatories
from digip.signatures.signing.trial import ROOT_NAME
from digip.signatures.trust import TrustStore
from digip.xmltools import Element

_DATED = (Check.EXPIRED, Check.ISSUER_NOT_VALID, Check.SERVICE_NOT_APPROVED)


@dataclass(frozen=True, slots=True)
class Sealed:
    content: bytes
    """What an envelope encloses, or the whole XAdES document."""
    root: Element
    """Holds nothing that the seal does not cover."""
    signings: tuple[Signing, ...]
    findings: tuple[Remark, ...]
    has_seal: bool = True
    """False for a `.tsd` that only dates the document."""


class SealChecker:
    def __init__(
        self,
        trust: TrustStore | None,
        scratch: Path | None = None,
        signatories: Signatories | None = None,
        urn: str = "",
    ) -> None:
        """With `signatories`, they alone may seal, whoever certified them. `urn` says whose package it is."""
        self.trust, self._scratch, self._signatories = trust, scratch, signatories
        self._allowed = None if signatories is None else signatories.fingerprints(producer_in(urn))
        self.checks_signatories = signatories is not None
        self.checks_signers = self.checks_signatories or trust is not None

    def of_package(self, urn: str) -> "SealChecker":
        return SealChecker(self.trust, self._scratch, self._signatories, urn)

    def enclosed(self, data: bytes) -> bytes | None:
        """What an envelope holds, unchecked."""
        with self._on_disk(data) as path:
            return envelopes.enclosed(path)

    def intact(self, name: str, data: bytes) -> tuple[bytes, Element, list[Signature]]:
        """The content, its root and its signatures, judged today. Raises `Rejected` unless they are intact."""
        with self._on_disk(data) as path:
            content, root = self._content(name, data, path)
            signatures = self._read(name, path, None)[0]
        if not signatures:
            raise Rejected(Remark(Fault.NO_SEAL, name))
        return content, root, signatures

    def examine(self, name: str, data: bytes, stamp: tuple[str, bytes] | None = None) -> Sealed:
        """`stamp` is the name and bytes of a `.tsr` over `data`. Raises `Rejected` unless the seal is intact."""
        with self._on_disk(data) as path:
            content, root = self._content(name, data, path)
            findings, beside = self._stamp(path, *stamp) if stamp else ([], [])
            proven = _earliest([each for each in beside if _is_trusted(each)])
            signatures, around = self._read(name, path, ReferenceTime(proven, TimeSource.TIMESTAMP) if proven else None)
            # Packages outlive certificates. With no proof of the date, the signer's word is taken, and that is said.
            declared = max(filter(None, (each.claimed_time for each in signatures)), default=None)
            if declared and any(map(_fails_only_today, signatures)):
                signatures = self._read(name, path, ReferenceTime(declared))[0]
                findings += [Remark(Fault.EXPIRED, name)] if any(each.validity.passed for each in signatures) else []
        if not all(map(_is_trusted, (*around, *(stamp for each in signatures for stamp in each.timestamps)))):
            findings.append(Remark(Fault.STAMP_UNTRUSTED, name))
        objections = [self._objection(name, signature) for signature in signatures]
        findings += [] if None in objections else list(filter(None, objections))
        accepted = [each for each, objection in zip(signatures, objections, strict=True) if not objection]
        dated = [(each, [*beside, *around, *each.timestamps]) for each in accepted]
        if dated and all(_proof_has_expired(*each) for each in dated):
            findings.append(Remark(Fault.EVIDENCE_EXPIRED, name))
        return Sealed(content, root, tuple(self._signing(*each) for each in dated), tuple(findings), bool(signatures))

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
            raise Rejected(Remark(Fault.SEAL_BROKEN, name))
        if content is None and not envelopes.is_signed(root):
            raise Rejected(Remark(Fault.NO_SEAL, name))
        if content is None and not envelopes.signs_everything(root):
            raise Rejected(Remark(Fault.PARTLY_SEALED, name))
        envelopes.remove_signatures(root)
        return data if content is None else content, root

    def _read(self, name: str, path: Path, at: ReferenceTime | None) -> tuple[list[Signature], Sequence[Timestamp]]:
        """The signatures, and the stamps of the envelopes around them."""
        whole = inspect(path, trust=self.trust, reference=at, scratch=path.parent)
        # A .tsd may hold a XAdES.
        reports = [whole, whole.enclosed] if whole.enclosed and not whole.signatures else [whole]
        for report in reports:
            if report.intact is False or report.empty:
                raise Rejected(Remark(Fault.SEAL_BROKEN, name, _reasons(report)))
            if not report.intact:
                raise Rejected(Remark(Fault.SEAL_UNCHECKED, name, _reasons(report)))
        signatures = [each for each in reports[-1].signatures if not each.countersignature]
        if any(each.scope and not each.scope.passed for each in signatures):
            raise Rejected(Remark(Fault.PARTLY_SEALED, name))
        if not all(stamp.holds for each in signatures for stamp in each.timestamps):
            raise Rejected(Remark(Fault.STAMP_BROKEN, name))
        return signatures, whole.timestamps

    def _stamp(self, path: Path, name: str, data: bytes) -> tuple[list[Remark], list[Timestamp]]:
        token = path.with_name("stamp.tsr")
        token.write_bytes(data)
        report = inspect(path, detached={token.name: token}, trust=self.trust, scratch=path.parent)
        stamp = next((each for each in report.timestamps if each.location == token.name), None)
        checks = (stamp.integrity, stamp.imprint, stamp.validity) if stamp else ()
        if stamp is None or not all(check.passed for check in checks) or envelopes.without_tail(data) != data:
            return [Remark(Fault.STAMP_BROKEN, name)], []
        return [] if _is_trusted(stamp) else [Remark(Fault.STAMP_UNTRUSTED, name)], [stamp]

    def _objection(self, name: str, signature: Signature) -> Remark | None:
        assert signature.signer, "an intact signature has a certificate"
        who = f"{signature.signer.name} ({signature.signer.issuer_name})"
        if self._allowed is not None and signature.signer.fingerprint not in self._allowed:
            return Remark(Fault.NOT_A_SIGNATORY, name, who)
        if self._allowed is None and self.trust is not None and not signature.chain.passed:
            return Remark(Fault.UNTRUSTED, name, who)
        if signature.strength and signature.strength.failed:
            return Remark(Fault.WEAK_SEAL, name, spoken(signature.strength))
        failed = [check for check in (signature.validity, signature.revocation) if check.failed]
        return Remark(Fault.BAD_CERTIFICATE, name, spoken(failed[0])) if failed else None

    def _signing(self, signature: Signature, stamps: Sequence[Timestamp]) -> Signing:
        assert signature.signer, "an intact signature has a certificate"
        proven = _earliest([each for each in stamps if _is_trusted(each)])
        return Signing(
            signer=signature.signer,
            form=signature.form.value,
            trusted=self.checks_signers or None,
            declared_at=signature.claimed_time,
            stamped_at=proven or _earliest(stamps),
            is_trial=signature.signer.issuer_name == ROOT_NAME.value,
            stamp_trusted=proven is not None,
        )


def _is_trusted(stamp: Timestamp) -> bool:
    return stamp.proves_time and stamp.chain.passed


def _earliest(stamps: Sequence[Timestamp]) -> datetime.datetime | None:
    return min(filter(None, (stamp.time for stamp in stamps)), default=None)


def _proof_has_expired(signature: Signature, stamps: Sequence[Timestamp]) -> bool:
    """Whether it was dated by trusted stamps, and neither their certificates nor its own are still valid."""
    trusted = [stamp for stamp in stamps if _is_trusted(stamp)]
    expired = signature.signer is not None and signature.signer.not_after < datetime.datetime.now(datetime.UTC)
    return expired and bool(trusted) and all(stamp.timing is Check.STAMP_LAPSED for stamp in trusted)


def _fails_only_today(signature: Signature) -> bool:
    """The signer's word may date a certificate. It cannot save an algorithm that anyone can forge."""
    dated = signature.validity in _DATED or signature.chain in _DATED
    return dated and signature.reference.source is TimeSource.NOW and signature.strength is Check.STRONG


def _reasons(report: SignatureReport) -> str:
    checks = [*(each.integrity for each in report.signatures), *(each.check for each in report.problems)]
    return "; ".join(dict.fromkeys(spoken(check) for check in checks if not check.passed))


def spoken(check: Check) -> str:
    return check.italian if speaks_italian() else check.english

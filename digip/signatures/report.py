"""The result of inspecting a file. Each question is answered apart from the others."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from enum import StrEnum
from typing import TypeAlias

from digip.signatures.checks import Check

Json: TypeAlias = "bool | int | str | list[Json] | dict[str, Json] | None"


class Form(StrEnum):
    CADES = "CAdES"
    PADES = "PAdES"
    XADES = "XAdES"
    XMLDSIG = "XMLDSig"
    OOXML = "OOXML"
    SMIME = "S/MIME"
    TIMESTAMP = "RFC 3161"


class TimeSource(StrEnum):
    TIMESTAMP = "timestamp"
    DECLARED = "declared"
    """A SIP's RiferimentoTemporale, or a time given on the command line."""
    RECEIPT = "receipt"
    NOW = "now"


@dataclass(frozen=True, slots=True)
class ReferenceTime:
    time: datetime.datetime
    source: TimeSource = TimeSource.DECLARED


@dataclass(frozen=True, slots=True)
class Signer:
    name: str
    identifier: str
    """The subject's serialNumber: in Italy, the codice fiscale."""
    organization: str
    subject: str
    issuer: str
    issuer_name: str
    serial: str
    not_before: datetime.datetime
    not_after: datetime.datetime
    fingerprint: str
    """SHA-256 of the certificate, in hex."""
    der: bytes = field(default=b"", repr=False, compare=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Assessment:
    """What is asked of a signature and of a timestamp alike."""

    signer: Signer | None
    integrity: Check
    chain: Check
    validity: Check
    revocation: Check
    revoked_at: datetime.datetime | None
    """Also set when the certificate was revoked only after the reference time."""
    digest: str
    weak_digest: bool
    layer: int
    """0 for the outermost envelope."""
    location: str
    """A PDF's field, an XML signature's Id, a container's member, or a detached file's name."""
    changes: Check | None
    """What happened to a PDF afterwards."""
    conformity: Check | None = None
    """Set when the encoding is one that we read and stricter validators refuse."""
    strength: Check | None = None
    """Of the digests and keys that it rests on. None without a certificate."""
    timing: Check | None = None
    """Set when there is a doubt on the time that it is judged at, and the doubt matters."""
    qualification: Check | None = None
    """None for what does not hold."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Timestamp(Assessment):
    time: datetime.datetime | None
    imprint: Check
    renews: bool = False
    """An archive timestamp, or a renewal in a .tsd."""

    @property
    def proves_time(self) -> bool:
        """It may date a signature. Once any authority is trusted, it must come from a trusted one."""
        sound = self.integrity.passed and self.imprint.passed and self.validity.passed
        trusted = self.chain in (Check.TRUSTED, Check.NO_ROOTS) and not self.revocation.failed
        return sound and trusted and not (self.strength and self.strength.failed)

    @property
    def beyond_doubt(self) -> bool:
        return self.proves_time and self.revocation.passed and self.timing is None

    @property
    def holds(self) -> bool:
        """The token is intact, and is for this data if the data is at hand."""
        return self.integrity.passed and not self.imprint.failed and self.imprint is not Check.UNSUPPORTED


@dataclass(frozen=True, slots=True, kw_only=True)
class Signature(Assessment):
    form: Form
    countersignature: bool
    claimed_time: datetime.datetime | None
    """The signer's own word. It is never the reference time."""
    reference: ReferenceTime
    timestamps: tuple[Timestamp, ...]
    scope: Check = Check.WHOLE_DOCUMENT
    parts: tuple[str, ...] = ()
    """Names what is covered, where that is not simply the file."""


@dataclass(frozen=True, slots=True)
class FileProblem:
    check: Check
    location: str = ""


@dataclass(frozen=True, slots=True)
class SignatureReport:
    containers: tuple[str, ...] = ()
    """Outermost first: p7m, p7s, tsd, m7m, tsr, pdf, xml, asic, odf, ooxml, pec, s/mime."""
    signatures: tuple[Signature, ...] = ()
    timestamps: tuple[Timestamp, ...] = ()
    """Those on the file or a layer of it. A signature holds its own."""
    problems: tuple[FileProblem, ...] = ()
    enclosed: "SignatureReport | None" = None
    """The signatures of the document inside an envelope, such as a signed PDF in a .p7m."""

    @property
    def empty(self) -> bool:
        return not (self.signatures or self.timestamps or self.problems)

    @property
    def intact(self) -> bool | None:
        """Whether the signatures and a container's stamps hold cryptographically. None if there is nothing to tell."""
        # A PDF's document timestamps count only when nobody signed it.
        stamps = [stamp for stamp in self.timestamps if not (self.signatures and stamp.changes)]
        checks = [found.integrity for found in (*self.signatures, *stamps)]
        checks += [stamp.imprint for stamp in stamps if stamp.imprint is not Check.NO_STAMPED_DATA]
        checks += [found.check for found in self.problems if found.check not in _BESIDE_INTEGRITY]
        if any(check.failed for check in checks):
            return False
        return True if checks and all(check.passed for check in checks) else None

    def with_enclosed(self) -> Iterator["SignatureReport"]:
        yield self
        if self.enclosed:
            yield from self.enclosed.with_enclosed()

    def as_json(self) -> dict[str, Json]:
        return {"intact": self.intact, **_fields(self)}


_BESIDE_INTEGRITY = (Check.NOT_AS_NAMED, Check.UNSIGNED_MEMBER, Check.ENCRYPTED)


def _fields(value: object) -> dict[str, Json]:
    assert is_dataclass(value)
    return {found.name: _json(getattr(value, found.name)) for found in fields(value) if found.repr}


def _json(value: object) -> Json:
    match value:
        case SignatureReport():
            return value.as_json()
        case Check():
            return {"outcome": str(value.outcome), "reason": value.name.lower(), "text": value.english}
        case datetime.datetime():
            return value.isoformat()
        case tuple():
            return [_json(item) for item in value]
        case str():
            return str(value)
        case None | int():
            return value
    return _fields(value)

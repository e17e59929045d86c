"""The result of a verification."""

import datetime
from dataclasses import dataclass
from enum import IntEnum, StrEnum

from aip.verification.findings import Remark, Severity
from digip.signatures.report import Json, Signer


class Verdict(IntEnum):
    """The values are the command's exit codes."""

    SOUND = 0
    NOT_SOUND = 1
    NOT_CHECKED = 2


class Chain(StrEnum):
    DIRECT = "direct"
    ELENCO = "elenco"
    SERIE = "serie"
    FASCICOLO = "fascicolo"
    RDV = "rdv"
    """No package: an RdV alone, with its own seal."""


@dataclass(frozen=True, slots=True)
class Signing:
    signer: Signer
    form: str
    trusted: bool | None
    """None when no authority was given to check against."""
    declared_at: datetime.datetime | None
    stamped_at: datetime.datetime | None
    is_trial: bool
    stamp_trusted: bool = False


@dataclass(frozen=True, slots=True)
class Cover:
    """A seal that covers the package's index."""

    chain: Chain
    links: tuple[str, ...]
    """The files that lead from the index to the seal. The last one bears it."""
    signings: tuple[Signing, ...]


@dataclass(frozen=True, slots=True)
class PackageReport:
    findings: tuple[Remark, ...]
    signers_checked: bool = False
    index_path: str = ""
    index_id: str = ""
    label: str = ""
    files: int = 0
    intact_files: int = 0
    covers: tuple[Cover, ...] = ()
    signatories_checked: bool = False
    """Whether the signers were compared with the conservator's own certificates, and not only with an authority."""
    is_rdv: bool = False

    @property
    def verdict(self) -> Verdict:
        severities = {finding.severity for finding in self.findings}
        if Severity.ERROR in severities:
            return Verdict.NOT_SOUND
        return Verdict.NOT_CHECKED if Severity.UNCHECKED in severities else Verdict.SOUND

    @property
    def problems(self) -> list[Remark]:
        return [finding for finding in self.findings if finding.severity is not Severity.NOTE]

    @property
    def notes(self) -> list[Remark]:
        return [finding for finding in self.findings if finding.severity is Severity.NOTE]

    def as_json(self) -> dict[str, Json]:
        return {
            "verdict": self.verdict.name.lower(),
            "sound": {Verdict.SOUND: True, Verdict.NOT_SOUND: False}.get(self.verdict),
            "signers_checked": self.signers_checked,
            "signatories_checked": self.signatories_checked,
            "index": {"path": self.index_path, "id": self.index_id} if self.index_path else None,
            "files": {"listed": self.files, "intact": self.intact_files},
            "seals": [_cover(cover) for cover in self.covers],
            "problems": [_finding(finding) for finding in self.problems],
            "notes": [_finding(finding) for finding in self.notes],
        }


def _finding(finding: Remark) -> Json:
    message = str(finding.fault.message)
    return {"code": finding.fault.name.lower(), "path": finding.path, "message": message, "detail": finding.detail}


def _cover(cover: Cover) -> Json:
    return {"chain": cover.chain.value, "links": [*cover.links], "signers": [_signing(each) for each in cover.signings]}


def _signing(signing: Signing) -> Json:
    return {
        "name": signing.signer.name,
        "issuer": signing.signer.issuer_name,
        "fingerprint": signing.signer.fingerprint,
        "form": signing.form,
        "trusted": signing.trusted,
        "trial": signing.is_trial,
        "declared_at": signing.declared_at.isoformat() if signing.declared_at else None,
        "stamped_at": signing.stamped_at.isoformat() if signing.stamped_at else None,
        "stamp_trusted": signing.stamp_trusted if signing.stamped_at else None,
    }

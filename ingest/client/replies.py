"""Reads what a service answers: the RdC at once, the RdV later."""

import re
from dataclasses import dataclass
from pathlib import Path

from digip import xmltools
from digip.xmltools import Element
from ingest.client.errors import CannotSend
from ingest.dialects import values

_UUID = re.compile(r"[0-9a-fA-F-]{36}")


@dataclass(frozen=True, slots=True)
class Receipt:
    """The RdC."""

    data: bytes
    accepted: bool
    sip: str
    """The SIP's UUID. Version 1.3 gives none."""
    code: str
    message: str

    def save(self, folder: Path) -> Path:
        return _save(folder / f"RdC_{self.sip}.xml", self.data)


@dataclass(frozen=True, slots=True)
class Rdv:
    """The RdV. Its signature is not verified here."""

    sip: str
    xml: bytes
    envelope: bytes | None
    code: str
    description: str
    remarks: tuple[str, ...]
    """The rules that did not pass: warnings, in a positive RdV."""

    @property
    def positive(self) -> bool:
        return self.code == "000"

    def save(self, folder: Path) -> list[Path]:
        forms = {".xml.p7m": self.envelope, ".xml": self.xml}
        return [_save(folder / f"RdV_{self.sip}{suffix}", data) for suffix, data in forms.items() if data]


@dataclass(frozen=True, slots=True)
class Stopped:
    """A SIP that ended with no RdV, as a modification of nothing does."""

    state: str
    reason: str


@dataclass(frozen=True, slots=True)
class DryRunProblem:
    """One problem that a dry run found."""

    code: str
    message: str
    element: str = ""
    line: int | None = None
    blocks: bool = True
    """False for a warning."""


def is_uuid(text: str) -> bool:
    return bool(_UUID.fullmatch(text))


def read_receipt(data: bytes) -> Receipt:
    root = _parse(data, "RdC", ("EsitoVersamento", "EsitoVersAggAllegati"))
    outcome, sip = values.Block(root.find("EsitoGenerale")), values.text(root.find("IdSIP"))
    return Receipt(
        data=data,
        accepted=outcome.text("CodiceEsito") in ("POSITIVO", "WARNING"),
        sip=sip if is_uuid(sip) else "",  # it goes into file names
        code=outcome.text("CodiceErrore"),
        message=outcome.text("MessaggioErrore"),
    )


def read_report(sip: str, data: bytes) -> Rdv:
    envelope = data if data.startswith(b"\x30") else None
    xml = _content(envelope) if envelope else data
    outcome = values.Block(_parse(xml, "RdV", ("RapportoDiVersamento",)).find("SIP"))
    rules = map(values.Block, outcome.all("RegoleNonValidate/PROCESSO"))
    remarks = tuple(f"{rule.text('nomeRule')}: {rule.text('messaggio')}" for rule in rules)
    return Rdv(sip, xml, envelope, outcome.text("CodiceEsitoRegole"), outcome.text("DescrizioneEsitoRegole"), remarks)


def _content(envelope: bytes) -> bytes:
    from asn1crypto import cms

    try:
        return bytes(cms.ContentInfo.load(envelope)["content"]["encap_content_info"]["content"].native)
    except (ValueError, TypeError, KeyError) as error:
        raise CannotSend("The service answered with a signed envelope that cannot be opened.") from error


def _parse(data: bytes, what: str, roots: tuple[str, ...]) -> Element:
    try:
        root = xmltools.parse(data)
    except xmltools.BadXml:
        root = None
    if root is None or root.tag not in roots:
        raise CannotSend(f"The answer is not an {what}. Is --url the address of a DigiP service?")
    return root


def _save(path: Path, data: bytes) -> Path:
    path.write_bytes(data)
    return path

"""Verifies an RdV that comes alone, as a producer keeps it."""

from typing import IO

from aip.verification import envelopes
from aip.verification.findings import Fault, Rejected, Remark
from aip.verification.report import Chain, Cover, PackageReport
from aip.verification.signers import SealChecker
from digip.signatures.content import MAX_IN_MEMORY

_ROOT = "RapportoDiVersamento"
_NAME = "RdV"


def verify(stream: IO[bytes], checker: SealChecker) -> PackageReport | None:
    """None if it is no RdV."""
    data = stream.read(MAX_IN_MEMORY + 1)
    if len(data) > MAX_IN_MEMORY:
        return None
    content = checker.enclosed(data) or data
    root = envelopes.xml_of(content)
    # One that no longer parses is a damaged RdV, not some other file.
    if not (root.tag == _ROOT if root is not None else f"<{_ROOT}".encode() in content):
        return None
    try:
        sealed = checker.examine("", data)
    except Rejected as rejected:
        return PackageReport((rejected.finding,), is_rdv=True)
    return PackageReport(
        findings=sealed.findings if sealed.has_seal else (*sealed.findings, Remark(Fault.NO_SEAL)),
        signers_checked=checker.checks_signers,
        signatories_checked=checker.checks_signatories,
        index_path=_NAME,
        index_id=sealed.root.findtext("SIP/Uuid", ""),
        label=sealed.root.findtext("SIP/Oggetto") or sealed.root.findtext("SIP/NomeDelSIP", ""),
        covers=(Cover(Chain.RDV, (), sealed.signings),) if sealed.signings else (),
        is_rdv=True,
    )

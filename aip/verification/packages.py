"""Verifies a package: its index, every file, every seal, and that nothing else is in it."""

import posixpath
from pathlib import Path
from typing import IO

from aip.verification import chains, indexes, members, rdv
from aip.verification.documents import Document, OpenPackage
from aip.verification.findings import Fault, Rejected, Remark, Severity
from aip.verification.report import Chain, Cover, PackageReport
from aip.verification.signers import SealChecker
from digip import hashing
from digip.signatures.signing.signatories import Signatories
from digip.signatures.trust import TrustStore
from digip.zips.names import is_clutter
from sincro.model import File, Index, Source
from sincro.reader import read

_WEAK = {"MD5", "SHA-1"}
_OUR_NAME = "DigiP"
_PROMISE = "{*}Process/{*}MoreInfo/{*}EmbeddedMetadata/MetadatiConservazione"


def verify(
    package: IO[bytes],
    trust: TrustStore | None = None,
    *,
    scratch: Path | None = None,
    max_bytes: int | None = None,
    signatories: Signatories | None = None,
) -> PackageReport:
    """A ZIP, or an RdV alone. Bad input is a finding, never an exception.

    With `signatories`, only they may seal; with `trust` alone, anyone under those authorities; with neither, anyone.
    """
    checker = SealChecker(trust, scratch, signatories)
    try:
        with members.opened(package) as found:
            if max_bytes and found.unpacked_bytes > max_bytes:
                raise Rejected(Remark(Fault.TOO_LARGE))
            return _verify(OpenPackage(found, checker))
    except Rejected as rejected:
        finding = rejected.finding
    package.seek(0)
    return (rdv.verify(package, checker) if finding.fault is Fault.NOT_A_ZIP else None) or PackageReport((finding,))


def _verify(package: OpenPackage) -> PackageReport:
    for path in package.members.repeated:
        package.report(Fault.REPEATED, path)
    name, unchecked = indexes.find(package)
    folder = posixpath.dirname(name)
    package.examiner = package.examiner.of_package(unchecked.id)
    document = package.document(name)
    chains.check_index(package, document)
    index = read(document.root)
    # Others may deliver the envelope alone. We always put the readable index beside it.
    if name not in package.members and index.application.name == _OUR_NAME:
        package.report(Fault.MISSING, name)
    listed = indexes.listed(index)
    places = zip(listed, indexes.locate(listed, package, folder), strict=True)
    intact = sum(_check_file(package, entry, path) for entry, path in places)
    covers = _covers(package, document, index, folder)
    for path in package.members:
        if path not in package.accounted:
            package.report(Fault.CLUTTER if is_clutter(path) else Fault.EXTRA, path)
    if not covers and all(finding.severity is not Severity.UNCHECKED for finding in package.findings):
        package.report(Fault.UNSEALED)
    elif not document.has_seal and _promises_seal(document):
        package.report(Fault.SEAL_ABSENT, f"{name}.p7m")
    return PackageReport(
        findings=tuple(dict.fromkeys(package.findings)),
        signers_checked=package.examiner.checks_signers,
        signatories_checked=package.examiner.checks_signatories,
        index_path=name,
        index_id=index.id,
        label=index.volume.label,
        files=len(listed),
        intact_files=intact,
        covers=tuple(covers),
    )


def _promises_seal(document: Document) -> bool:
    """The indexes of release 1.0.0 always name their seal, and do not say whether it was applied."""
    ours = document.root.find(_PROMISE)
    return ours is not None and ours.findtext("IndiceFirmato") != "false"


def _check_file(package: OpenPackage, entry: File | Source, path: str | None) -> bool:
    if path is None:
        package.report(Fault.MISSING, entry.path or entry.id)
        return False
    package.accounted.add(path)
    declared = hashing.read(entry.hash.value, entry.hash.function)
    if declared is None:
        package.report(Fault.BAD_HASH, path)
        return False
    algorithm, digest = declared
    if algorithm in _WEAK and isinstance(entry, File):
        package.report(Fault.WEAK_HASH, detail=algorithm)
    try:
        if package.members.digest(path, algorithm) != digest:
            raise Rejected(Remark(Fault.CHANGED, path))
    except Rejected as rejected:
        package.findings.append(rejected.finding)
        return False
    return True


def _covers(package: OpenPackage, document: Document, index: Index, folder: str) -> list[Cover]:
    direct = [Cover(Chain.DIRECT, (document.path,), document.signings)] if document.signings else []
    earlier = filter(None, (indexes.by_path(source, package.members, folder) for source in index.sources))
    return [*direct, *chains.Chains(package, document.content, earlier, folder).covers()]

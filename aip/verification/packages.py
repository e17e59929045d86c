"""Verifies a package: its index, every file, every seal, and that nothing else is in it."""

import re
from contextlib import suppress
from pathlib import Path
from typing import IO

from aip.naming import unsealed_name
from aip.verification import chains, members
from aip.verification.evidence import Document, Evidence
from aip.verification.findings import Fault, Finding, Rejected, Severity
from aip.verification.report import Chain, Cover, Report
from aip.verification.seals import Examiner
from digip import hashing
from digip.signatures.trust import TrustStore
from digip.zips.names import is_clutter
from sincro import paths
from sincro.errors import Unreadable
from sincro.model import File, Index, Source
from sincro.reader import read

_HEAD_SIZE = 8192
_INDEX_TAG = re.compile(rb"<([\w.-]+:)?(PIndex|IdC)[\s>]")
_WEAK = {"MD5", "SHA-1"}
_OUR_NAME = "DigiP"


def verify(
    package: IO[bytes], trust: TrustStore | None = None, *, scratch: Path | None = None, max_bytes: int | None = None
) -> Report:
    """Without `trust`, seals are checked but not their signers. Bad input is a finding, never an exception."""
    try:
        with members.opened(package) as found:
            if max_bytes and found.unpacked_bytes > max_bytes:
                raise Rejected(Finding(Fault.TOO_LARGE))
            return _verify(Evidence(found, Examiner(trust, scratch)))
    except Rejected as rejected:
        return Report((rejected.finding,))


def _verify(evidence: Evidence) -> Report:
    for path in evidence.members.repeated:
        evidence.report(Fault.REPEATED, path)
    name = _find_index(evidence)
    document = evidence.document(name)
    chains.check_index(evidence, document)
    index = read(document.root)
    # Others may deliver the envelope alone. We always put the readable index beside it.
    if name not in evidence.members and index.application.name == _OUR_NAME:
        evidence.report(Fault.MISSING, name)
    listed = _listed(index)
    intact = sum(_check_file(evidence, entry) for entry in listed)
    covers = _covers(evidence, document, index)
    for path in evidence.members:
        if path not in evidence.accounted:
            evidence.report(Fault.CLUTTER if is_clutter(path) else Fault.EXTRA, path)
    if not covers and all(finding.severity is not Severity.UNCHECKED for finding in evidence.findings):
        evidence.report(Fault.UNSEALED)
    return Report(
        findings=tuple(dict.fromkeys(evidence.findings)),
        signers_checked=evidence.examiner.trust is not None,
        index_path=name,
        index_id=index.id,
        label=index.volume.label,
        files=len(listed),
        intact_files=intact,
        covers=tuple(covers),
    )


def _listed(index: Index) -> list[File | Source]:
    """An earlier index that has no path is only cited, and is not in the package."""
    return [*index.files, *index.external_files, *(source for source in index.sources if source.path)]


def _find_index(evidence: Evidence) -> str:
    """Its name is the producer's choice, and a DIP's own files may be indexes too: ours is the one that none lists."""
    listings: dict[str, set[str]] = {}
    obstacle = Finding(Fault.NO_INDEX)
    for path in evidence.members:
        if "/" not in path and unsealed_name(path) not in listings:
            try:
                if index := _as_index(evidence, path):
                    present = (paths.find(entry.spellings, evidence.members) for entry in _listed(index))
                    listings[unsealed_name(path)] = {unsealed_name(name) for name in present if name}
            except Rejected as rejected:
                obstacle = rejected.finding
    if not listings:
        raise Rejected(obstacle)
    mentioned = set().union(*listings.values())
    return max(
        listings, key=lambda name: (name not in mentioned, len(listings[name]), f"{name}.p7m" in evidence.members)
    )


def _as_index(evidence: Evidence, path: str) -> Index | None:
    head = evidence.members.head(path, _HEAD_SIZE).replace(b"\0", b"")
    if not (_INDEX_TAG.search(head) or (path.lower().endswith(".xml.p7m") and head.isascii())):
        return None
    data = evidence.members.read(path)
    with suppress(Unreadable):
        return read(data if unsealed_name(path) == path else evidence.examiner.enclosed(data) or b"")
    return None


def _check_file(evidence: Evidence, entry: File | Source) -> bool:
    path = paths.find(entry.spellings, evidence.members)
    if path is None:
        evidence.report(Fault.MISSING, entry.path or entry.id)
        return False
    evidence.accounted.add(path)
    declared = hashing.read(entry.hash.value, entry.hash.function)
    if declared is None:
        evidence.report(Fault.BAD_HASH, path)
        return False
    algorithm, digest = declared
    if algorithm in _WEAK and isinstance(entry, File):
        evidence.report(Fault.WEAK_HASH, detail=algorithm)
    try:
        if evidence.members.digest(path, algorithm) != digest:
            raise Rejected(Finding(Fault.CHANGED, path))
    except Rejected as rejected:
        evidence.findings.append(rejected.finding)
        return False
    return True


def _covers(evidence: Evidence, document: Document, index: Index) -> list[Cover]:
    direct = [Cover(Chain.DIRECT, (document.path,), document.signings)] if document.signings else []
    earlier = filter(None, (paths.find(source.spellings, evidence.members) for source in index.sources))
    return [*direct, *chains.Chains(evidence, document.content, earlier).covers()]

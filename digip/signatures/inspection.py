"""Inspects the signatures and timestamps of a file, whatever their form."""

import datetime
import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from digip.signatures import envelopes
from digip.signatures.checks import MALFORMED, Check, reason
from digip.signatures.content import Content, Region
from digip.signatures.forms import asic, cades, pades, smime, xades
from digip.signatures.proofs import Found, Stamp
from digip.signatures.report import FileProblem, ReferenceTime, SignatureReport, TimeSource
from digip.signatures.trust import TrustStore
from digip.signatures.validation import Judge

logger = logging.getLogger(__name__)

_SIGNED_SUFFIXES = (".p7m", ".p7s", ".tsd", ".m7m", ".tsr", ".tst", ".asice", ".asics")
_HEAD_SIZE = 1024


def inspect(
    path: Path,
    *,
    name: str | None = None,
    detached: Mapping[str, Path] | None = None,
    trust: TrustStore | None = None,
    reference: ReferenceTime | None = None,
    scratch: PathLike[str] | None = None,
    max_depth: int = envelopes.MAX_DEPTH,
    present: datetime.datetime | None = None,
) -> SignatureReport:
    """Bad input gives a finding. Only a fault of ours raises, be it a full disk or a bug, and it is logged.

    `name` is the file's original name. `detached` gives, by name, signatures (CAdES or XML) and timestamps for it.
    `reference` is the time used for a signature that no sound timestamp dates; by default, now.
    `present` is when the file is known to have existed, such as its receipt; by default, now.
    """
    name = path.name if name is None else name
    present = present or datetime.datetime.now(datetime.UTC)
    judge = Judge(trust or TrustStore(), reference or ReferenceTime(present, TimeSource.NOW), present)
    try:
        return _inspect(path, name, detached, judge, scratch, max_depth)
    except Exception:
        logger.exception("The signatures of %r could not be checked, by a fault of this service", name)
        raise


def _inspect(
    path: Path,
    name: str,
    detached: Mapping[str, Path] | None,
    judge: Judge,
    scratch: PathLike[str] | None,
    max_depth: int,
) -> SignatureReport:
    beside, stamps = _detached(path, name, detached, scratch) if detached else (Found(), ())
    with envelopes.opened(path, scratch, max_depth) as opened:
        if opened.layers:
            found, stamps = cades.read(opened, stamps)
            inner = _document(opened.content, stamps) if opened.content else Found()
            return judge.report(found + beside, judge.report(inner) if inner.containers else None)
    found = _document(path, stamps)
    if not found.containers and name.lower().endswith(_SIGNED_SUFFIXES):
        found += Found(problems=(FileProblem(Check.NOT_AS_NAMED),))
    return judge.report(found + beside)


def is_detached(path: Path) -> bool:
    """Whether a file is a signature or a timestamp for some other file."""
    kind = envelopes.kind_of(path)
    return not kind.encloses if kind else xades.is_detached(Region.whole(path))


def _document(path: Path, stamps: tuple[Stamp, ...]) -> Found:
    region = Region.whole(path)
    head = region.part(0, _HEAD_SIZE).read()
    found = Found()
    for form in (asic, xades, smime, pades):
        if not found.containers and form.recognises(head):
            try:
                found = form.read(region)
            except MALFORMED as error:
                found = Found((form.NAME,), problems=(FileProblem(reason(error)),))
    return found.dated_by(stamps)


def _detached(
    path: Path, name: str, detached: Mapping[str, Path], scratch: PathLike[str] | None
) -> tuple[Found, tuple[Stamp, ...]]:
    """Also gives the stamps that are for the file itself. The others are for one of its detached signatures."""
    content = Content.of_file(path)
    tokens = {label: file for label, file in detached.items() if envelopes.kind_of(file) in cades.STAMP_KINDS}
    signatures = {label: file for label, file in detached.items() if label not in tokens}
    targets = {None: content} | {label: Content.of_file(file) for label, file in signatures.items()}
    dating: dict[str | None, tuple[Stamp, ...]] = dict.fromkeys(targets, ())
    found = Found()
    for label, file in tokens.items():
        readings = {key: cades.read_detached(file, data, scratch).located(label) for key, data in targets.items()}
        target = next((key for key, one in readings.items() if any(s.imprint.passed for s in one.stamps)), None)
        dating[target] += readings[target].stamps
        found += readings[target]
    for label, file in signatures.items():
        if envelopes.kind_of(file):
            part = cades.read_detached(file, content, scratch)
        else:
            part = xades.read_detached(Region.whole(file), name, content)
        found += part.dated_by(dating[label]).located(label)
    return found, dating[None]

"""Trusted authorities, and the chain from a certificate to one of them."""

import datetime
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from typing import Self

from digip.signatures import algorithms, ber, certificates
from digip.signatures.certificates import Certificate, Name
from digip.signatures.checks import Check
from digip.signatures.qualification import Term

Fetch = Callable[[str, bytes | None], bytes | None]
"""Gets a URL, or posts an OCSP request to it. Gives None when there is no answer."""
Period = tuple[datetime.datetime, datetime.datetime | None]
_Path = tuple[Certificate, ...]
_MAX_PATHS = 100
_MAX_NAMESAKES = 10


@dataclass(frozen=True, slots=True)
class Anchor:
    certificate: Certificate
    periods: tuple[Period, ...] | None = None
    """When a trusted list approved the service. None is always."""
    timestamps_only: bool = False
    terms: tuple[Term, ...] | None = None
    """What the list approved it for in each period. None if it is not from a list, or that was not recorded."""

    def approved_at(self, moment: datetime.datetime) -> bool:
        return self.periods is None or any(start <= moment and (not end or moment < end) for start, end in self.periods)

    @property
    def purpose_unrecorded(self) -> bool:
        return self.periods is not None and self.terms is None

    def is_for_signing(self, moment: datetime.datetime) -> bool:
        if self.terms is None:
            return not self.timestamps_only
        return any(term.for_signing and term.covers(moment) for term in self.terms)

    def is_for_stamping(self, moment: datetime.datetime) -> bool:
        if self.terms is None:
            return self.timestamps_only or self.periods is None
        return any(term.for_stamping and term.covers(moment) for term in self.terms)


@dataclass(frozen=True, slots=True)
class Chain:
    check: Check
    path: tuple[Certificate, ...] = ()
    """From the signer to the anchor, when trusted."""
    anchors: tuple[Anchor, ...] = ()
    """A list may name one authority several times, once for each service."""

    @property
    def keeps_expired_since(self) -> datetime.datetime | None:
        said = (term.keeps_expired_since for anchor in self.anchors for term in anchor.terms or ())
        return min(filter(None, said), default=None)


class TrustStore:
    def __init__(self, anchors: Iterable[Anchor] = (), fetch: Fetch | None = None) -> None:
        """`anchors` is read when a signature first needs it. Without `fetch`, nothing ever reaches the network."""
        self.fetch = fetch
        self._source = anchors

    @cached_property
    def _anchors(self) -> dict[Name, list[Anchor]]:
        by_subject = defaultdict(list)
        for anchor in self._source:
            by_subject[anchor.certificate.subject].append(anchor)
        return by_subject

    @classmethod
    def from_files(cls, paths: Iterable[Path]) -> Self:
        """Trusts every certificate in these PEM or DER files. Raises ValueError for a file that holds none."""
        return cls([Anchor(found) for path in paths for found in certificates.load_file(path.read_bytes())])

    def chain(
        self, certificate: Certificate, pool: Sequence[Certificate], at: datetime.datetime, *, timestamp: bool = False
    ) -> Chain:
        """Candidate paths are proposed here, shortest first and only so many. `pkix` says whether each is valid."""
        if not self._anchors:
            return Chain(Check.NO_ROOTS)
        failure = Check.UNTRUSTED
        for candidates in self._candidates(certificate, pool):
            judged = [(_judge(anchor, path, at, timestamp), anchor, path) for anchor, path in candidates]
            if trusted := [(anchor, path) for check, anchor, path in judged if check.passed]:
                return Chain(Check.TRUSTED, trusted[0][1], tuple(anchor for anchor, _ in trusted))
            failure = next((check for check, _, _ in judged if check is not Check.UNTRUSTED), failure)
        return Chain(failure)

    def _candidates(
        self, certificate: Certificate, pool: Sequence[Certificate]
    ) -> Iterator[list[tuple[Anchor, _Path]]]:
        paths: deque[_Path] = deque([(certificate,)])
        distinct = {found.der: found for found in pool}.values()
        for _ in range(_MAX_PATHS):
            if not paths:
                break
            path = paths.popleft()
            yield list(self._anchored(path))
            named = islice((found for found in distinct if found.subject == path[-1].issuer), _MAX_NAMESAKES)
            paths.extend((*path, issuer) for issuer in named if _extends(path, issuer))

    def _anchored(self, path: _Path) -> Iterable[tuple[Anchor, _Path]]:
        last = path[-1]
        for anchor in self._anchors.get(last.subject, ()) if len(path) == 1 else ():
            if anchor.certificate.der == last.der:
                yield anchor, path
        for anchor in self._anchors.get(last.issuer, ()):
            # Old roots have no extensions at all. Any other trusted certificate must be a CA to vouch for more.
            issuer = anchor.certificate
            if (not issuer.extensions or issuer.may_issue(0)) and issued_by(issuer, last):
                yield anchor, (*path, issuer)


def _judge(anchor: Anchor, path: _Path, at: datetime.datetime, timestamp: bool) -> Check:
    from digip.signatures import pkix

    if anchor.timestamps_only and not timestamp:
        return Check.UNTRUSTED
    if (check := pkix.validate(path)).failed:
        return check
    if not anchor.approved_at(at):
        return Check.SERVICE_NOT_APPROVED
    if not (anchor.is_for_signing(at) or (timestamp and anchor.is_for_stamping(at))):
        return Check.OTHER_PURPOSE
    # The anchor's dates count too: the Italian list still calls long-expired authorities approved.
    return check if all(issuer.valid_at(at) for issuer in path[1:]) else Check.ISSUER_NOT_VALID


def _extends(path: _Path, issuer: Certificate) -> bool:
    if any(issuer.key_info == found.key_info for found in path) or not issuer.may_issue(0):
        return False
    # A DSA key may inherit its parameters, and then cannot be tried until the path is whole.
    return issued_by(issuer, path[-1]) or not algorithms.key_size(issuer.key_info)[0]


@lru_cache(maxsize=1024)
def issued_by(issuer: Certificate, certificate: Certificate) -> bool:
    return issuer.signed(ber.parse(certificate.der))

"""Trusted authorities, and the chain from a certificate to one of them."""

import datetime
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from typing import Self

from digip.signatures import ber, certificates
from digip.signatures.certificates import Certificate, Name
from digip.signatures.checks import Check

Fetch = Callable[[str, bytes | None], bytes | None]
"""Gets a URL, or posts an OCSP request to it. Gives None when there is no answer."""
Period = tuple[datetime.datetime, datetime.datetime | None]
_MAX_PATHS = 100
_MAX_NAMESAKES = 10


@dataclass(frozen=True, slots=True)
class Anchor:
    certificate: Certificate
    periods: tuple[Period, ...] | None = None
    """When a trusted list approved the service. None is always."""
    timestamps_only: bool = False

    def approved_at(self, moment: datetime.datetime) -> bool:
        return self.periods is None or any(start <= moment and (not end or moment < end) for start, end in self.periods)


@dataclass(frozen=True, slots=True)
class Chain:
    check: Check
    path: tuple[Certificate, ...] = ()
    """From the signer to the anchor, when trusted."""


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
        if not self._anchors:
            return Chain(Check.NO_ROOTS)
        failure = Check.UNTRUSTED
        paths: deque[tuple[Certificate, ...]] = deque([(certificate,)])
        distinct = {found.der: found for found in pool}.values()
        for _ in range(_MAX_PATHS):
            if not paths:
                break
            path = paths.popleft()
            for anchor, whole in self._anchored(path):
                if anchor.timestamps_only and not timestamp:
                    continue
                if not anchor.approved_at(at):
                    failure = Check.SERVICE_NOT_APPROVED
                # The anchor's dates count too: the Italian list still calls long-expired authorities approved.
                elif not all(issuer.valid_at(at) for issuer in whole[1:]):
                    failure = Check.ISSUER_NOT_VALID
                else:
                    return Chain(Check.TRUSTED, whole)
            named = islice((found for found in distinct if found.subject == path[-1].issuer), _MAX_NAMESAKES)
            paths.extend((*path, issuer) for issuer in named if _extends(path, issuer))
        return Chain(failure)

    def _anchored(self, path: tuple[Certificate, ...]) -> Iterable[tuple[Anchor, tuple[Certificate, ...]]]:
        last = path[-1]
        for anchor in self._anchors.get(last.subject, ()):
            if anchor.certificate.der == last.der:
                yield anchor, path
        for anchor in self._anchors.get(last.issuer, ()):
            # Old roots have no extensions at all. Any other trusted certificate must be a CA to vouch for more.
            issuer = anchor.certificate
            if (not issuer.extensions or issuer.may_issue(len(path) - 1)) and _issued(issuer, last):
                yield anchor, (*path, issuer)


def _extends(path: tuple[Certificate, ...], issuer: Certificate) -> bool:
    return (
        all(issuer.key_info != found.key_info for found in path)
        and issuer.may_issue(len(path) - 1)
        and _issued(issuer, path[-1])
    )


@lru_cache(maxsize=1024)
def _issued(issuer: Certificate, certificate: Certificate) -> bool:
    return issuer.signed(ber.parse(certificate.der))

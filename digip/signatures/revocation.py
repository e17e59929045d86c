"""Whether a trusted chain was revoked at a given time: gathers CRLs and OCSP answers, and weighs what they say."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from digip.signatures import algorithms, ber, certificates, crls, policy
from digip.signatures.certificates import Certificate
from digip.signatures.checks import MALFORMED, Check
from digip.signatures.content import MAX_SIGNATURES, Content
from digip.signatures.proofs import Material
from digip.signatures.trust import Fetch, issued_by

_SHA1 = bytes.fromhex("300906052b0e03021a0500")
_ARCHIVE_CUTOFF = "1.3.6.1.5.5.7.48.1.6"
_REVOKED, _ON_HOLD = 0xA1, "certificate_hold"
_MAX_ANSWERS = 20
"""Of each kind, for one certificate."""
_MAX_RESPONSE = 64 * 1024
"""The library reads the whole of an OCSP answer once for each entry in it."""


@dataclass(frozen=True, slots=True)
class Status:
    check: Check
    revoked_at: datetime.datetime | None = None
    distrusted_at: datetime.datetime | None = None
    """When a certificate of the chain was revoked for a reason that puts its key in doubt."""


@dataclass(frozen=True, slots=True)
class _Answer:
    issued: datetime.datetime
    clears: bool
    """It is recent and complete enough to say that the certificate was good at the reference time."""
    revoked_at: datetime.datetime | None = None
    reason: str = ""


def status(
    path: Sequence[Certificate],
    material: Material,
    at: datetime.datetime,
    fetch: Fetch | None,
    *,
    ask_always: bool = False,
    keeps_expired_since: datetime.datetime | None = None,
) -> Status:
    """`path` is a trusted chain, signer first. Every certificate but the anchor needs an answer.

    `keeps_expired_since` is a trusted list's word on the anchor's answers.
    """
    inquiry = _Inquiry(material, at, fetch, ask_always, keeps_expired_since)
    found = [inquiry.status(tuple(path[first:])) for first in range(len(path) - 1)]
    worst = [one for one in found if one.check.failed] or [one for one in found if not one.check.passed]
    return Status(
        worst[0].check if worst else Check.NOT_REVOKED if found else inquiry.unanswered,
        _earliest(one.revoked_at for one in found),
        _earliest(one.distrusted_at for one in found),
    )


def _earliest(times: Iterable[datetime.datetime | None]) -> datetime.datetime | None:
    return min(filter(None, times), default=None)


@dataclass(frozen=True, slots=True)
class _Inquiry:
    material: Material
    at: datetime.datetime
    fetch: Fetch | None
    ask_always: bool
    keeps_expired_since: datetime.datetime | None

    @property
    def unanswered(self) -> Check:
        return Check.REVOCATION_UNAVAILABLE if self.fetch else Check.REVOCATION_OFF

    def status(self, path: tuple[Certificate, ...]) -> Status:
        answers = [*self._from_ocsp(self.material.ocsp_responses, path), *self._from_crls(self.material.crls, path)]
        # The signer chose what to embed, so only an answer from after the reference time saves asking.
        if self.fetch and (self.ask_always or not any(one.clears and one.issued >= self.at for one in answers)):
            answers += self._ask(path, self.fetch)
        # A revocation is for good, however old the news of it. A suspension may have been lifted.
        revoked = [one for one in answers if one.revoked_at and (one.clears or one.reason != _ON_HOLD)]
        revoked_at = _earliest(one.revoked_at for one in revoked)
        distrusted_at = _earliest(one.revoked_at for one in revoked if policy.voids_earlier_stamps(one.reason))
        if revoked_at and revoked_at <= self.at:
            return Status(Check.REVOKED, revoked_at, distrusted_at)
        cleared = any(one.clears for one in answers)
        return Status(Check.NOT_REVOKED if cleared else self.unanswered, revoked_at, distrusted_at)

    def _ask(self, path: tuple[Certificate, ...], fetch: Fetch) -> Iterator[_Answer]:
        for url in path[0].ocsp_urls:
            answers = list(self._from_ocsp(filter(None, [fetch(url, _ocsp_request(path[0], path[1]))]), path))
            yield from answers
            if any(answer.clears for answer in answers):
                return
        fetched: list[bytes] = []
        for url in path[0].crl_urls:
            fetched += filter(None, [fetch(url, None)])
            answers = list(self._from_crls(fetched, path))
            yield from answers
            if any(answer.clears for answer in answers):
                return

    def _remembers(self, path: tuple[Certificate, ...], since: datetime.datetime) -> bool:
        """An authority may forget a certificate once it has expired, and then its silence means nothing."""
        listed = self.keeps_expired_since if len(path) == 2 else None
        return min(since, listed or since) <= path[0].not_after

    def _from_ocsp(self, responses: Iterable[bytes], path: tuple[Certificate, ...]) -> Iterator[_Answer]:
        serial = certificates.encode_serial(path[0].serial)[2:]
        about = (data for data in dict.fromkeys(responses) if len(data) <= _MAX_RESPONSE and serial in data)
        for data in islice(about, _MAX_ANSWERS):
            with suppress(*MALFORMED):
                yield from self._from_response(ber.parse(data), path)

    def _from_response(self, response: ber.Node, path: tuple[Certificate, ...]) -> Iterator[_Answer]:
        from digip.signatures import pkix

        if response[0].tag != ber.SEQUENCE:
            response = ber.parse(response[1][0][1].octets)
        first = int(response[0][0].tag == ber.TAGGED_0)
        produced, singles = response[0][first + 1].time, response[0][first + 2]
        # The library takes the first entry that is about this certificate: there must be no doubt which that is.
        about = [single for single in singles if _is_about(single[0], path[0], path[1])]
        reply = pkix.ask_ocsp(path, _with_genuine_responders(response, path[1]), produced) if len(about) == 1 else None
        if reply is None:
            return
        (single,) = about
        state, issued = single[1], single[2].time
        optional = {field.tag: field for field in list(single)[3:]}
        following = optional[ber.TAGGED_0][0].time if ber.TAGGED_0 in optional else None
        cutoff = certificates.read_extensions(optional.get(ber.TAGGED_1)).get(_ARCHIVE_CUTOFF)
        clears = (
            policy.speaks_for(issued, following, self.at)
            and policy.digest_is_sound(algorithms.scheme_of(response[1]).digest or "", produced)
            and (reply.revoked_at is not None or self._remembers(path, cutoff.time if cutoff else issued))
        )
        gives_reason = state.tag == _REVOKED and state.find(ber.TAGGED_0) is not None
        yield _Answer(issued, clears, reply.revoked_at, reply.reason if gives_reason else "")

    def _from_crls(self, lists: Iterable[bytes], path: tuple[Certificate, ...]) -> Iterator[_Answer]:
        # The library would also take a CRL from any other certificate of the same authority.
        issuers = {path[0].issuer, *path[0].crl_issuers}
        distinct = islice(dict.fromkeys(lists), MAX_SIGNATURES)
        loaded = (found for data in distinct if (found := crls.load(data)) and found.issuer in issuers)
        excerpts = []
        for found in islice(loaded, _MAX_ANSWERS):
            with suppress(*MALFORMED):
                excerpts.append(found.excerpt(path[0]))
        recent = [one for one in excerpts if self._is_recent(one.source)]
        deltas = [one for one in recent if one.source.is_delta]
        # One that lists the certificate is heard by itself. Silence is heard together, as each may cover some reasons.
        for one in excerpts:
            if one.listed_at and not one.source.is_delta:
                yield from self._hear([one, *deltas], path, clears=one in recent)
        complete = [one for one in recent if self._remembers(path, one.source.keeps_expired_since)]
        if silent := [one for one in complete if not one.listed_at and not one.source.is_delta]:
            yield from self._hear(silent + deltas, path, clears=True)

    def _is_recent(self, crl: crls.Crl) -> bool:
        return policy.speaks_for(crl.issued, crl.next_update, self.at) and policy.digest_is_sound(
            crl.digest, crl.issued
        )

    def _hear(self, excerpts: list[crls.Excerpt], path: tuple[Certificate, ...], clears: bool) -> Iterator[_Answer]:
        from digip.signatures import pkix

        names = {one.source.issuer for one in excerpts}
        named = islice((found for found in self.material.certificates if found.subject in names), _MAX_ANSWERS)
        above = {
            found: (found, *path[level:])
            for found in named
            for level in range(1, len(path))
            if all(found.der != own.der for own in path) and issued_by(path[level], found)
        }
        reply = pkix.ask_crls(path, excerpts, above)
        if reply and not any(self._is_revoked(above[signer]) for signer in reply.delegates if signer in above):
            reason = reply.reason if any(one.gives_reason for one in excerpts) else ""
            # The oldest, as there is no telling which of them were genuine.
            yield _Answer(min(one.source.issued for one in excerpts), clears, reply.revoked_at, reason)

    def _is_revoked(self, path: tuple[Certificate, ...]) -> bool:
        """Of one who signs CRLs for an authority, by that authority's own word."""
        own_word = Material((), self.material.crls, self.material.ocsp_responses)
        return _Inquiry(own_word, self.at, self.fetch, False, None).status(path).revoked_at is not None


def _issuer_hashes(certificate: Certificate, issuer: Certificate, digest: str) -> list[bytes]:
    return [Content.of(part).digest(digest) for part in (certificate.issuer_der, issuer.key_bits)]


def _is_about(identifier: ber.Node, certificate: Certificate, issuer: Certificate) -> bool:
    return identifier[3].integer == certificate.serial and [identifier[1].body, identifier[2].body] == _issuer_hashes(
        certificate, issuer, algorithms.required_digest(identifier[0])
    )


def _ocsp_request(certificate: Certificate, issuer: Certificate) -> bytes:
    hashes = b"".join(ber.encode(ber.OCTET_STRING, found) for found in _issuer_hashes(certificate, issuer, "sha1"))
    request = _SHA1 + hashes + certificates.encode_serial(certificate.serial)
    for _ in ("CertID", "Request", "requestList", "TBSRequest", "OCSPRequest"):
        request = ber.encode(ber.SEQUENCE, request)
    return request


def _with_genuine_responders(response: ber.Node, issuer: Certificate) -> bytes:
    """The library takes for the issuer any certificate with its serial number and signature, whatever its key."""
    attached = response.find(ber.TAGGED_0)
    carried = certificates.load_readable(item.raw for item in islice(attached[0] if attached else (), _MAX_ANSWERS))
    genuine = b"".join(found.der for found in carried if issued_by(issuer, found))
    kept = ber.encode(ber.TAGGED_0, ber.encode(ber.SEQUENCE, genuine)) if genuine else b""
    return ber.encode(ber.SEQUENCE, response[0].raw + response[1].raw + response[2].raw + kept)

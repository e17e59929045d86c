"""Whether a trusted chain was revoked at a given time, from CRLs and OCSP responses."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from digip.signatures import algorithms, ber, certificates, wrapping
from digip.signatures.certificates import CRL_SIGNING, OCSP_SIGNING, Certificate
from digip.signatures.checks import MALFORMED, Check, parsing
from digip.signatures.content import Content
from digip.signatures.proofs import Material
from digip.signatures.trust import Fetch

_GRACE = datetime.timedelta(hours=2)
"""How long an answer that names no next update is believed."""
_TIMES = (0x17, 0x18)
_GOOD, _REVOKED = 0x80, 0xA1
_DELTA, _SCOPE, _KEEPS_EXPIRED = "2.5.29.27", "2.5.29.28", "2.5.29.60"
_ONLY_USERS, _ONLY_AUTHORITIES = 0x81, 0x82
_SHA1 = bytes.fromhex("300906052b0e03021a0500")


@dataclass(frozen=True, slots=True)
class Status:
    check: Check
    revoked_at: datetime.datetime | None = None


@dataclass(frozen=True, slots=True)
class _Answer:
    issued: datetime.datetime
    next_update: datetime.datetime | None
    revoked_at: datetime.datetime | None

    def speaks_for(self, moment: datetime.datetime) -> bool:
        return moment <= (self.next_update or self.issued + _GRACE)


def status(path: Sequence[Certificate], material: Material, at: datetime.datetime, fetch: Fetch | None) -> Status:
    """`path` is a trusted chain, signer first. Every certificate but the anchor needs an answer."""
    found = [_status(certificate, issuer, material, at, fetch) for certificate, issuer in pairwise(path)]
    if worst := [one for one in found if one.check.failed] or [one for one in found if not one.check.passed]:
        return worst[0]
    return found[0] if found else Status(Check.REVOCATION_UNAVAILABLE if fetch else Check.REVOCATION_OFF)


def _status(
    certificate: Certificate, issuer: Certificate, material: Material, at: datetime.datetime, fetch: Fetch | None
) -> Status:
    answers = [_from_ocsp(data, certificate, issuer) for data in material.ocsp_responses]
    answers += [_from_crl(data, certificate, issuer) for data in material.crls]
    usable = [answer for answer in answers if answer and answer.speaks_for(at)]
    # The signer chose what to embed, so only an answer from after the reference time saves asking.
    if fetch and not any(answer.issued >= at for answer in usable):
        online = (answer for answer in _ask(certificate, issuer, fetch) if answer and answer.speaks_for(at))
        usable += filter(None, [next(online, None)])
    if not usable:
        return Status(Check.REVOCATION_UNAVAILABLE if fetch else Check.REVOCATION_OFF)
    revoked_at = min((answer.revoked_at for answer in usable if answer.revoked_at), default=None)
    return Status(Check.REVOKED if revoked_at and revoked_at <= at else Check.NOT_REVOKED, revoked_at)


def _ask(certificate: Certificate, issuer: Certificate, fetch: Fetch) -> Iterator[_Answer | None]:
    for url in certificate.ocsp_urls:
        if data := fetch(url, _ocsp_request(certificate, issuer)):
            yield _from_ocsp(data, certificate, issuer)
    for url in certificate.crl_urls:
        if data := fetch(url, None):
            yield _from_crl(wrapping.unwrap_bytes(data), certificate, issuer)


def _issuer_hashes(issuer: Certificate, digest: str) -> list[bytes]:
    return [Content.of(part).digest(digest) for part in (issuer.subject_der, issuer.key_bits)]


def _serial(certificate: Certificate) -> bytes:
    number = certificate.serial
    return ber.encode(ber.INTEGER, number.to_bytes((number + (number < 0)).bit_length() // 8 + 1, signed=True))


def _ocsp_request(certificate: Certificate, issuer: Certificate) -> bytes:
    hashes = b"".join(ber.encode(ber.OCTET_STRING, found) for found in _issuer_hashes(issuer, "sha1"))
    request = _SHA1 + hashes + _serial(certificate)
    for _ in ("CertID", "Request", "requestList", "TBSRequest", "OCSPRequest"):
        request = ber.encode(ber.SEQUENCE, request)
    return request


def _from_ocsp(data: bytes, certificate: Certificate, issuer: Certificate) -> _Answer | None:
    with suppress(*MALFORMED), parsing():
        response = ber.parse(data)
        if response[0].tag != ber.SEQUENCE:
            response = ber.parse(response[1][0][1].octets)
        _, produced, singles, *_ = (field for field in response[0] if field.tag != ber.TAGGED_0)
        for single in singles:
            (digest, name, key, serial), state, issued, *_ = single
            if serial.integer != certificate.serial or state.tag not in (_GOOD, _REVOKED):
                continue
            if [name.body, key.body] != _issuer_hashes(issuer, algorithms.required_digest(digest)):
                continue
            if any(responder.signed(response) for responder in _responders(response, issuer, produced.time)):
                following = single.find(ber.TAGGED_0)
                revoked_at = state[0].time if state.tag == _REVOKED else None
                return _Answer(issued.time, following[0].time if following else None, revoked_at)
    return None


def _responders(response: ber.Node, issuer: Certificate, at: datetime.datetime) -> Iterator[Certificate]:
    yield issuer
    attached = response.find(ber.TAGGED_0)
    for found in certificates.load_readable(item.raw for item in (attached[0] if attached else ())):
        if found.is_for(OCSP_SIGNING) and found.valid_at(at) and issuer.signed(ber.parse(found.der)):
            yield found


def _from_crl(data: bytes, certificate: Certificate, issuer: Certificate) -> _Answer | None:
    with suppress(*MALFORMED), parsing():
        crl = ber.parse(data)
        _, name, *entries = (field for field in crl[0] if field.tag == ber.SEQUENCE)
        issued, *following = (field.time for field in crl[0] if field.tag in _TIMES)
        extensions = certificates.read_extensions(crl[0].find(ber.TAGGED_0))
        if certificates.read_name(name) != issuer.subject or not (issuer.allows(CRL_SIGNING) and issuer.signed(crl)):
            return None
        revoked_at = _listed(entries[0], _serial(certificate)) if entries else None
        if revoked_at or _is_complete_for(certificate, issued, extensions):
            return _Answer(issued, next(iter(following), None), revoked_at)
    return None


def _listed(entries: ber.Node, serial: bytes) -> datetime.datetime | None:
    # Italian CRLs run to a million entries: they are walked only when the number is in there somewhere.
    if entries.data.find(serial, entries.start, entries.end) < 0:
        return None
    return next((entry[1].time for entry in entries if entry.data.startswith(serial, entry.body_start)), None)


def _is_complete_for(certificate: Certificate, issued: datetime.datetime, extensions: dict[str, ber.Node]) -> bool:
    """Whether a CRL's silence about this certificate means anything."""
    kept_since = extensions[_KEEPS_EXPIRED].time if _KEEPS_EXPIRED in extensions else issued
    if _DELTA in extensions or certificate.not_after < kept_since:
        return False
    for limit in extensions.get(_SCOPE, ()):
        if limit.tag == ber.TAGGED_0:
            urls = set(certificates.urls_in(limit))
            applies = not urls or not urls.isdisjoint(certificate.crl_urls)
        else:
            applies = limit.tag == (_ONLY_AUTHORITIES if certificate.may_issue(0) else _ONLY_USERS)
        if not applies:
            return False
    return True

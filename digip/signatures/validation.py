"""Judges what was found, by the rules in `policy`: each signature and timestamp at its own reference time."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby
from typing import Any

from digip.signatures import algorithms, policy, qualification, revocation
from digip.signatures.certificates import Certificate
from digip.signatures.checks import Check
from digip.signatures.proofs import Found, Proof, Stamp
from digip.signatures.report import (
    Assessment,
    Form,
    ReferenceTime,
    Signature,
    SignatureReport,
    Signer,
    TimeSource,
    Timestamp,
)
from digip.signatures.trust import Chain, TrustStore

_DEPENDS_ON_TIME = ("chain", "validity", "revocation", "strength")


@dataclass(frozen=True, slots=True)
class _Standing:
    """A proof as it stood at one time."""

    assessment: Assessment
    chain: Chain
    status: revocation.Status


class Judge:
    def __init__(self, trust: TrustStore, fallback: ReferenceTime, present: datetime.datetime | None = None) -> None:
        """`present` is when the file is known to have existed whatever it says: its receipt, or by default now."""
        self._trust = trust
        self._fallback = fallback
        self._present = present or datetime.datetime.now(datetime.UTC)
        self._stamps: dict[Stamp, _Standing] = {}
        self._judged: dict[tuple[Stamp, datetime.datetime], Timestamp] = {}

    def report(self, found: Found, enclosed: SignatureReport | None = None) -> SignatureReport:
        layers = (tuple(stamps) for _, stamps in groupby(found.stamps, lambda stamp: stamp.proof.layer))
        return SignatureReport(
            containers=found.containers,
            signatures=tuple(map(self._signature, found.proofs)),
            timestamps=tuple(stamp for layer in layers for stamp in self._timestamps(layer, self._present)),
            problems=found.problems,
            enclosed=enclosed,
        )

    def _signature(self, proof: Proof) -> Signature:
        outer = self._timestamps(proof.outer_stamps, self._present)
        own = self._timestamps(proof.stamps, _proven(outer, self._present))
        dated = min((stamp.time for stamp in own + outer if stamp.time and stamp.proves_time), default=None)
        reference = ReferenceTime(dated, TimeSource.TIMESTAMP) if dated else self._fallback
        standing = self._standing(proof, reference.time)
        timing = self._timing(proof, standing.assessment, reference, _proven(own + outer, self._present))
        assessed = replace(standing.assessment, timing=timing)
        return Signature(
            **_values(assessed, qualification=_qualification(proof, assessed, standing.chain, reference.time)),
            form=proof.form,
            countersignature=proof.countersignature,
            claimed_time=proof.claimed_time,
            reference=reference,
            timestamps=own,
            scope=proof.scope or (Check.PARENT_SIGNED if proof.countersignature else Check.WHOLE_DOCUMENT),
            parts=proof.parts,
        )

    def _timing(
        self, proof: Proof, then: Assessment, reference: ReferenceTime, proven: datetime.datetime
    ) -> Check | None:
        """Whether a signature that passes at its reference time owes that to a time that cannot be believed."""
        if proven <= reference.time or reference.source in (TimeSource.RECEIPT, TimeSource.NOW):
            return None
        declared = reference.source is TimeSource.DECLARED
        believed = policy.believed(reference.time, proof.claimed_time, proven) if declared else proven
        if believed > reference.time:
            later = self._standing(proof, believed).assessment
            pairs = ((getattr(then, name), getattr(later, name)) for name in _DEPENDS_ON_TIME)
            lapsed = [after for before, after in pairs if before and after is not before and not before.failed]
            if doubt := policy.timing(lapsed, contradicted=declared):
                return doubt
        # The producer's word dates a certificate. Only proof saves an algorithm that anyone can forge.
        today = _strength(proof, self._chain(proof, reference.time).path, proven)
        return None if today is then.strength else Check.TIME_UNPROVEN

    def _timestamps(self, stamps: Sequence[Stamp], known: datetime.datetime) -> tuple[Timestamp, ...]:
        """`known` is when they are known to have existed. One that renews those before it moves that time back."""
        judged = []
        for stamp in reversed(stamps):
            if (stamp, known) not in self._judged:
                self._judged[stamp, known] = self._timestamp(stamp, known)
            judged.append(self._judged[stamp, known])
            if stamp.renews or stamp.proof.changes:
                known = _proven(judged[-1:], known)
        return tuple(reversed(judged))

    def _timestamp(self, stamp: Stamp, known: datetime.datetime) -> Timestamp:
        at = stamp.time or self._fallback.time
        if stamp not in self._stamps:
            self._stamps[stamp] = self._standing(stamp.proof, at)
        standing = self._stamps[stamp]
        assessed, distrusted = standing.assessment, standing.status.distrusted_at
        if distrusted and distrusted <= known and not assessed.revocation.failed:
            assessed = replace(assessed, revocation=Check.AUTHORITY_COMPROMISED)
        assessed = replace(assessed, timing=_doubt_on_stamp(standing.chain, at, known))
        qualified = None if stamp.imprint.failed else _qualification(stamp.proof, assessed, standing.chain, at)
        return Timestamp(
            **_values(assessed, qualification=qualified), time=stamp.time, imprint=stamp.imprint, renews=stamp.renews
        )

    def _chain(self, proof: Proof, at: datetime.datetime) -> Chain:
        if not proof.certificate:
            return Chain(Check.NO_CERTIFICATE)
        is_stamp = proof.form is Form.TIMESTAMP
        return self._trust.chain(proof.certificate, proof.material.certificates, at, timestamp=is_stamp)

    def _standing(self, proof: Proof, at: datetime.datetime) -> _Standing:
        certificate, chain, is_stamp = proof.certificate, self._chain(proof, at), proof.form is Form.TIMESTAMP
        status = revocation.Status(Check.REVOCATION_NEEDS_CHAIN)
        if is_stamp and len(chain.path) == 1:
            status = revocation.Status(Check.TRUSTED_DIRECTLY)
        elif chain.check.passed:
            status = revocation.status(
                chain.path,
                proof.material,
                at,
                self._trust.fetch,
                ask_always=is_stamp,  # Whoever stole an authority's key would embed a CRL from before the theft.
                keeps_expired_since=chain.keeps_expired_since,
            )
        assessment = Assessment(
            signer=describe(certificate) if certificate else None,
            integrity=proof.integrity,
            chain=chain.check,
            validity=_validity(proof, certificate, at) if certificate else Check.NO_CERTIFICATE,
            revocation=status.check,
            revoked_at=status.revoked_at,
            digest=proof.digest,
            weak_digest=not algorithms.WEAK.isdisjoint((proof.digest, *proof.other_digests)),
            layer=proof.layer,
            location=proof.location,
            changes=proof.changes,
            conformity=proof.conformity,
            strength=_strength(proof, chain.path, at),
        )
        return _Standing(assessment, chain, status)


def _values(assessed: Assessment, **changed: object) -> dict[str, Any]:
    return {field.name: getattr(assessed, field.name) for field in fields(assessed)} | changed


def _proven(stamps: Sequence[Timestamp], otherwise: datetime.datetime) -> datetime.datetime:
    return min([otherwise, *(stamp.time for stamp in stamps if stamp.time and stamp.beyond_doubt)])


def _doubt_on_stamp(chain: Chain, at: datetime.datetime, known: datetime.datetime) -> Check | None:
    """An authority answers for its key only until its certificate expires. A later stamp must take over by then."""
    if not chain.check.passed:
        return None
    if any(found.not_after < known for found in chain.path[:-1]) or not policy.keys_are_sound(chain.path, known):
        return Check.STAMP_LAPSED
    return None if any(anchor.is_for_stamping(at) for anchor in chain.anchors) else Check.STAMP_UNLISTED


def _strength(proof: Proof, path: Sequence[Certificate], at: datetime.datetime) -> Check | None:
    if not proof.certificate:
        return None
    return policy.strength((proof.digest, *proof.other_digests), path or (proof.certificate,), at)


def _validity(proof: Proof, certificate: Certificate, at: datetime.datetime) -> Check:
    if proof.names_other_certificate:
        return Check.OTHER_CERTIFICATE
    if not policy.may_sign(certificate, proof.form):
        return Check.WRONG_USAGE
    if certificate.valid_at(at):
        return Check.VALID
    return Check.EXPIRED if at > certificate.not_after else Check.NOT_YET_VALID


def _qualification(proof: Proof, assessed: Assessment, chain: Chain, at: datetime.datetime) -> Check | None:
    """None for what does not hold: it is nothing, qualified or not."""
    checks = [getattr(assessed, name) for name in (*_DEPENDS_ON_TIME, "timing", "changes")] + [proof.scope]
    refused = any(check.failed and policy.weight(check) is policy.Weight.REFUSAL for check in checks if check)
    if refused or not proof.certificate or not assessed.integrity.passed:
        return None
    services = [anchor.terms for anchor in chain.anchors if anchor.terms is not None]
    if proof.form is Form.TIMESTAMP:
        return qualification.of_stamp(services, at)
    unrecorded = bool(chain.anchors) and all(anchor.purpose_unrecorded for anchor in chain.anchors)
    if unrecorded and not qualification.claims_to_sign(proof.certificate):
        return Check.PURPOSE_UNRECORDED
    return qualification.of_signature(proof.certificate, services, at)


def describe(certificate: Certificate) -> Signer:
    return Signer(
        name=certificate.subject.short,
        identifier=certificate.subject.get("serialNumber"),
        organization=certificate.subject.get("O"),
        subject=str(certificate.subject),
        issuer=str(certificate.issuer),
        issuer_name=certificate.issuer.short,
        serial=f"{certificate.serial:X}",
        not_before=certificate.not_before,
        not_after=certificate.not_after,
        fingerprint=certificate.fingerprint,
        der=certificate.der,
    )

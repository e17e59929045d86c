"""Judges what was found: chain, validity and revocation, each at the right reference time."""

import datetime
from dataclasses import fields

from digip.signatures import algorithms, revocation
from digip.signatures.certificates import SIGNING, TIME_STAMPING, Certificate
from digip.signatures.checks import Check
from digip.signatures.proofs import Found, Proof, Stamp
from digip.signatures.report import Assessment, Form, ReferenceTime, Report, Signature, Signer, TimeSource, Timestamp
from digip.signatures.trust import TrustStore


class Judge:
    def __init__(self, trust: TrustStore, fallback: ReferenceTime) -> None:
        self._trust = trust
        self._fallback = fallback
        self._judged: dict[Stamp, Timestamp] = {}

    def report(self, found: Found, enclosed: Report | None = None) -> Report:
        return Report(
            containers=found.containers,
            signatures=tuple(map(self._signature, found.proofs)),
            timestamps=tuple(map(self._timestamp, found.stamps)),
            problems=found.problems,
            enclosed=enclosed,
        )

    def _signature(self, proof: Proof) -> Signature:
        stamps = map(self._timestamp, proof.stamps + proof.outer_stamps)
        proven = min((stamp.time for stamp in stamps if stamp.time and _proves_its_time(stamp)), default=None)
        reference = ReferenceTime(proven, TimeSource.TIMESTAMP) if proven else self._fallback
        assessed = self._assess(proof, reference.time)
        return Signature(
            **{field.name: getattr(assessed, field.name) for field in fields(assessed)},
            form=proof.form,
            countersignature=proof.countersignature,
            claimed_time=proof.claimed_time,
            reference=reference,
            timestamps=tuple(map(self._timestamp, proof.stamps)),
            scope=proof.scope or (Check.PARENT_SIGNED if proof.countersignature else Check.WHOLE_DOCUMENT),
            parts=proof.parts,
        )

    def _timestamp(self, stamp: Stamp) -> Timestamp:
        if stamp not in self._judged:
            assessed = self._assess(stamp.proof, stamp.time or self._fallback.time)
            self._judged[stamp] = Timestamp(
                **{field.name: getattr(assessed, field.name) for field in fields(assessed)},
                time=stamp.time,
                imprint=stamp.imprint,
            )
        return self._judged[stamp]

    def _assess(self, proof: Proof, at: datetime.datetime) -> Assessment:
        certificate = proof.certificate
        chain = validity = Check.NO_CERTIFICATE
        status = revocation.Status(Check.REVOCATION_NEEDS_CHAIN)
        if certificate:
            found = self._trust.chain(
                certificate, proof.material.certificates, at, timestamp=proof.form is Form.TIMESTAMP
            )
            chain, validity = found.check, _validity(proof, certificate, at)
            if chain.passed:
                status = revocation.status(found.path, proof.material, at, self._trust.fetch)
        return Assessment(
            signer=describe(certificate) if certificate else None,
            integrity=proof.integrity,
            chain=chain,
            validity=validity,
            revocation=status.check,
            revoked_at=status.revoked_at,
            digest=proof.digest,
            weak_digest=proof.digest in algorithms.WEAK,
            layer=proof.layer,
            location=proof.location,
            changes=proof.changes,
            conformity=proof.conformity,
        )


def _proves_its_time(stamp: Timestamp) -> bool:
    sound = stamp.integrity.passed and stamp.imprint.passed and stamp.validity.passed
    return sound and not stamp.chain.failed and not stamp.revocation.failed


def _validity(proof: Proof, certificate: Certificate, at: datetime.datetime) -> Check:
    if proof.names_other_certificate:
        return Check.OTHER_CERTIFICATE
    if not (certificate.is_for(TIME_STAMPING) if proof.form is Form.TIMESTAMP else certificate.allows(SIGNING)):
        return Check.WRONG_USAGE
    if certificate.valid_at(at):
        return Check.VALID
    return Check.EXPIRED if at > certificate.not_after else Check.NOT_YET_VALID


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
    )

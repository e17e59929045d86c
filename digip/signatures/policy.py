"""The validation policy, after ETSI EN 319 102-1: what is strong enough, what may sign, and which times are believed.

`validation.Judge` gathers the facts, and asks here.
"""

import datetime
from collections.abc import Iterable, Sequence
from enum import StrEnum

from digip.signatures import algorithms, certificates
from digip.signatures.certificates import Certificate
from digip.signatures.checks import Check
from digip.signatures.report import Form


def _day(text: str) -> datetime.datetime:
    return datetime.datetime.fromisoformat(text).replace(tzinfo=datetime.UTC)


# Algorithms. The dates are those that DSS, the European Commission's validator, takes from ETSI TS 119 312.

_NEVER = datetime.datetime.min.replace(tzinfo=datetime.UTC)
DIGEST_SOUND_UNTIL = {
    "md2": _NEVER,
    "md4": _NEVER,
    "md5": _day("2004-08-01"),
    "sha1": _day("2012-08-01"),
    "ripemd160": _day("2014-08-01"),
}
KEY_SOUND_UNTIL = {
    "rsa": {786: _NEVER, 1024: _day("2010-08-01"), 1900: _day("2019-10-01")},
    "dsa": {1024: _NEVER, 1900: _day("2015-12-01")},
    "ec": {160: _NEVER, 224: _day("2012-08-01"), 256: _day("2021-10-01")},
}
"""For a key of fewer than so many bits."""


def strength(digests: Iterable[str], path: Sequence[Certificate], at: datetime.datetime) -> Check:
    """`path` runs from the signer to the anchor, whose own signature vouches for nothing and so does not count."""
    if not all(digest_is_sound(name, at) for name in (*digests, *(issued.digest for issued in path[:-1]))):
        return Check.WEAK_DIGEST
    return Check.STRONG if keys_are_sound(path, at) else Check.SHORT_KEY


def digest_is_sound(name: str, at: datetime.datetime) -> bool:
    return name not in DIGEST_SOUND_UNTIL or at < DIGEST_SOUND_UNTIL[name]


def keys_are_sound(path: Iterable[Certificate], at: datetime.datetime) -> bool:
    return not any(
        bits < too_few and until <= at
        for family, bits in (algorithms.key_size(found.key_info) for found in path)
        for too_few, until in KEY_SOUND_UNTIL.get(family, {}).items()
    )


# Purposes

_DOCUMENTS = {
    "2.5.29.37.0",  # Any purpose
    "1.3.6.1.5.5.7.3.36",  # RFC 9336
    "1.3.6.1.4.1.311.10.3.12",  # Microsoft
    "1.2.840.113583.1.1.5",  # Adobe
    "0.4.0.2231.3.0",  # Trusted lists
}
_MAIL, _LOGIN, _SERVER, _CODE = (f"1.3.6.1.5.5.7.3.{number}" for number in (4, 2, 1, 3))
_MACHINES = {_SERVER, _CODE, certificates.TIME_STAMPING, certificates.OCSP_SIGNING}


def may_sign(certificate: Certificate, form: Form = Form.CADES) -> bool:
    """Whether a certificate is meant for making signatures, seals or timestamps of this form."""
    if not certificate.allows(certificates.SIGNING):
        return False
    if form is Form.TIMESTAMP:
        return certificate.is_for(certificates.TIME_STAMPING)
    if certificate.qualified_types == {certificates.FOR_WEB_SITES}:
        return False
    purposes = certificate.purposes
    if purposes is None or purposes & _DOCUMENTS or (_MAIL in purposes and form is Form.SMIME):
        return True
    if purposes & _MACHINES:
        return False
    if certificate.commits:
        # Authorities add purposes to signing certificates so that they work elsewhere too.
        return _MAIL in purposes or certificates.PURPOSES not in certificate.critical
    # A CNS card's certificate is for logging in and for mail.
    return _MAIL in purposes and _LOGIN not in purposes


# Revocation

_GRACE = datetime.timedelta(hours=2)
_RETIRED = {"unspecified", "affiliation_changed", "superseded", "cessation_of_operation"}


def speaks_for(issued: datetime.datetime, next_update: datetime.datetime | None, at: datetime.datetime) -> bool:
    """Whether a CRL or an OCSP answer is recent enough to clear a certificate at this time."""
    return at <= next_update if next_update else at - issued <= _GRACE


def voids_earlier_stamps(reason: str) -> bool:
    """RFC 3161 section 4: unless the reason says that the key was merely retired, any date may have been forged."""
    return reason not in _RETIRED


# Times

_CLOCK_GAP, _SAME_DAY = datetime.timedelta(minutes=10), datetime.timedelta(days=1)


def believed(
    declared: datetime.datetime, claimed: datetime.datetime | None, proven: datetime.datetime
) -> datetime.datetime:
    """A signature cannot have existed before its signer says that it was made.

    A declared time that is only hours too early is a date without its time, or in the wrong zone.
    """
    if claimed is None or claimed - declared <= _CLOCK_GAP:
        return declared
    return min(claimed, proven) if claimed - declared <= _SAME_DAY else proven


def timing(lapsed: Iterable[Check], *, contradicted: bool) -> Check | None:
    """A time that cannot be believed matters only if the signature needs it.

    `lapsed` holds the checks that pass at that time, as they come out at the first time that can be believed.
    """
    lapsed = [check for check in lapsed if not check.passed]
    if contradicted and any(check.failed for check in lapsed):
        return Check.TIME_CONTRADICTED
    return Check.TIME_UNPROVEN if lapsed else None


# Verdicts


class Weight(StrEnum):
    """What a check that did not pass does to the verdict on a file."""

    MENTION = "mention"
    RESERVATION = "reservation"
    REFUSAL = "refusal"


_MENTIONS = {Check.REVOCATION_NEEDS_CHAIN, Check.QUALIFICATION_UNKNOWN}
_RESERVATIONS = {
    # The check is off or out of reach.
    *(Check.NO_ROOTS, Check.REVOCATION_OFF, Check.REVOCATION_UNAVAILABLE, Check.NO_CONTENT, Check.NO_STAMPED_DATA),
    *(Check.NOT_CANONICAL, Check.PURPOSE_UNRECORDED, Check.TIME_UNPROVEN, Check.STAMP_LAPSED, Check.STAMP_UNLISTED),
    # The change is an everyday one.
    *(Check.FORM_FILLED, Check.ANNOTATED, Check.SIGNED_OVER, Check.CHANGES_UNKNOWN),
    # The signature holds, but is less than it seems.
    *(Check.PART_ONLY, Check.SCOPE_UNKNOWN, Check.NOT_CONFORMING, Check.ODD_NAMESPACE, Check.ARCHIVE_DIFFERS),
}
_ABOUT_THE_DATA = ("integrity", "imprint", "changes")


def weight(check: Check) -> Weight:
    if check.passed or check in _MENTIONS:
        return Weight.MENTION
    return Weight.RESERVATION if check in _RESERVATIONS else Weight.REFUSAL


def weight_beside_signature(question: str, check: Check) -> Weight:
    """Of a timestamp on a signed file. It only lends its time, so the signature's `timing` answers for its trust."""
    matters = question in _ABOUT_THE_DATA and (check.failed or question == "changes")
    return weight(check) if matters else Weight.MENTION

import datetime
from functools import cache

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from digip.signatures import policy
from digip.signatures.checks import Check
from digip.signatures.report import Form, ReferenceTime, TimeSource
from tests.support import signing
from tests.support.signing import (
    cades,
    day,
    inspected,
    issue,
    ours,
    revocation_list,
    stamped,
    trusting,
    usage,
    with_crl,
)

LONG = (-9000, 1000)
STAMPING = x509.ExtendedKeyUsage([x509.OID_TIME_STAMPING])
IN_2009 = datetime.datetime(2009, 6, 1, tzinfo=datetime.UTC)


@cache
def old_root():
    return issue("Antica", ca=True, days=LONG, key=signing.rsa_key("root"))


def person(**options):
    return issue("Verdi", old_root(), **{"days": LONG, "key": signing.rsa_key("rossi")} | options)


def authority(days=LONG):
    return issue("Marcatore", old_root(), STAMPING, days=days, key=signing.rsa_key("tsa"))


def news(*revoked):
    """A CRL that also remembers expired certificates."""
    keeps = x509.UnrecognizedExtension(x509.ObjectIdentifier("2.5.29.60"), signing.tlv(0x18, b"20000101000000Z"))
    return revocation_list(revoked, keeps, by=old_root())


def judged(data, declared=None):
    reference = declared and ReferenceTime(declared)
    return inspected(data, trust=trusting(old_root()), reference=reference).signatures[0]


WEAK = {
    "sha-1": (lambda: cades(person(), IN_2009, digest="sha1"), Check.WEAK_DIGEST),
    "rsa-1024": (lambda: cades(person(key=rsa.generate_private_key(65537, 1024)), IN_2009), Check.SHORT_KEY),
    "p-192": (lambda: cades(person(key=ec.generate_private_key(ec.SECP192R1())), IN_2009), Check.SHORT_KEY),
}


@pytest.mark.parametrize(("make", "today"), WEAK.values(), ids=WEAK)
def test_a_weak_algorithm_holds_only_at_a_time_that_is_proved(make, today):
    data = with_crl(make(), news())
    assert judged(data).strength is today
    declared, proved = judged(data, IN_2009), judged(stamped(data, IN_2009, authority()))
    assert (declared.strength, declared.timing) == (Check.STRONG, Check.TIME_UNPROVEN)
    assert (proved.strength, proved.timing, proved.revocation) == (Check.STRONG, None, Check.NOT_REVOKED)


def test_a_short_key_higher_in_the_chain_counts():
    middle = issue("Intermedia", old_root(), ca=True, key=rsa.generate_private_key(65537, 1024))
    assert judged(cades(issue("Verdi", middle), chain=[middle])).strength is Check.SHORT_KEY


def purposes(*names):
    return x509.ExtendedKeyUsage([getattr(x509.ExtendedKeyUsageOID, name) for name in names])


SIGNS, AUTHENTICATES = usage("content_commitment"), usage("digital_signature", "key_encipherment")
USES = {
    "no limits": ([], True),
    "non-repudiation": ([SIGNS], True),
    "non-repudiation and login": ([SIGNS, purposes("CLIENT_AUTH")], True),
    "mail": ([AUTHENTICATES, purposes("EMAIL_PROTECTION")], True),
    "login": ([AUTHENTICATES, purposes("CLIENT_AUTH")], False),
    "a CNS card": ([AUTHENTICATES, purposes("CLIENT_AUTH", "EMAIL_PROTECTION")], False),
    "a web server": ([SIGNS, purposes("SERVER_AUTH")], False),
    "a qualified web site": ([SIGNS, signing.statements(1, kind=3)], False),
    "code": ([purposes("CODE_SIGNING")], False),
    "timestamps": ([SIGNS, purposes("TIME_STAMPING")], False),
    "an authority": ([usage("key_cert_sign", "crl_sign")], False),
}


@pytest.mark.parametrize(("extensions", "allowed"), USES.values(), ids=USES)
def test_only_a_certificate_meant_for_signing_signs(extensions, allowed):
    assert policy.may_sign(ours(issue("Verdi", None, *extensions, critical=()))) is allowed


def test_a_critical_purpose_binds_and_a_login_certificate_still_signs_mail():
    assert not policy.may_sign(ours(issue("Verdi", None, SIGNS, purposes("CLIENT_AUTH"))))
    assert policy.may_sign(ours(issue("PEC", None, *USES["a CNS card"][0])), Form.SMIME)


@pytest.mark.parametrize(
    ("signed", "revoked", "timing"), [(-25, True, None), (0, True, Check.TIME_CONTRADICTED), (0, False, None)]
)
def test_a_declared_time_before_the_signing_matters_only_if_the_signature_needs_it(signed, revoked, timing):
    who = person()
    found = judged(with_crl(cades(who, day(signed)), news(*[(who, -10)] * revoked)), day(-20))
    assert (found.revocation, found.timing) == (Check.NOT_REVOKED, timing)


@pytest.mark.parametrize(("revoked", "timing"), [(-10, None), (-19.8, Check.TIME_CONTRADICTED)])
def test_a_date_declared_without_its_hour_is_held_against_the_signing_time(revoked, timing):
    who = person()
    assert judged(with_crl(cades(who, day(-19.5)), news((who, revoked))), day(-20)).timing is timing


def test_an_old_crl_does_not_clear_a_signature_by_a_contradicted_time():
    data = with_crl(cades(person()), revocation_list(by=old_root(), days=(-21, -19)))
    assert judged(data, day(-20)).timing is Check.TIME_UNPROVEN


@pytest.mark.parametrize(
    ("reasons", "revocation"),
    [(["key_compromise"], Check.REVOKED), ([], Check.REVOKED), (["superseded"], Check.NOT_REVOKED)],
)
def test_a_stamp_saves_a_revoked_signer_unless_its_own_key_is_in_doubt(reasons, revocation):
    who, stamper = person(), authority()
    found = judged(
        stamped(with_crl(cades(who, day(-20)), news((who, -10), (stamper, -5, *reasons))), day(-20), stamper)
    )
    assert (found.revocation, found.timing) == (revocation, None)
    assert found.timestamps[0].proves_time is revocation.passed


def test_a_stamp_whose_authority_has_expired_needs_a_later_stamp_made_in_time():
    who, lists = person(), lambda: news((who, -100))
    data = stamped(with_crl(cades(who, day(-200)), lists()), day(-200), authority((-900, -50)))
    alone = judged(data)
    assert (alone.timing, alone.timestamps[0].timing) == (Check.TIME_UNPROVEN, Check.STAMP_LAPSED)
    for when, timing in ((-60, None), (-40, Check.TIME_UNPROVEN)):
        renewed = signing.tsd(data, signing.token(data, day(when), authority()) + lists())
        assert judged(renewed).timing is timing


def test_a_stamp_whose_authority_was_never_checked_does_not_plainly_save_a_revoked_signer():
    who, other = person(), issue("Marche", ca=True)
    stamper = issue("Marcatore", other, STAMPING, key=signing.rsa_key("tsa"))
    data = stamped(with_crl(cades(who, day(-20)), news((who, -10))), day(-20), stamper)
    (found,) = inspected(data, trust=trusting(old_root(), other)).signatures
    assert (found.reference.source, found.timing) == (TimeSource.TIMESTAMP, Check.TIME_UNPROVEN)


def test_every_check_that_does_not_pass_has_wording_of_its_own():
    assert len({check.italian for check in Check}) == len(Check.__members__)

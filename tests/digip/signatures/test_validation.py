import pytest
from cryptography import x509

from digip.signatures.checks import Check
from digip.signatures.report import ReferenceTime, TimeSource
from digip.signatures.trust import Anchor, TrustStore
from tests.support import signing
from tests.support.signing import INVOICE, day, inspected, issue, root, rossi, sign, stamped, trusting
from tests.support.tools import needs

pytestmark = needs("openssl")


def judged(data, trust=None, at=None):
    reference = None if at is None else ReferenceTime(day(at))
    return inspected(data, trust=trust or trusting(root()), reference=reference).signatures[0]


def test_trust_is_not_checked_without_roots_and_fails_with_the_wrong_ones():
    assert inspected(sign()).signatures[0].chain is Check.NO_ROOTS
    assert judged(sign()).chain is Check.TRUSTED
    found = judged(sign(chain=[root()]), trusting(issue("Radice", ca=True)))
    assert (found.integrity, found.chain, found.validity) == (Check.INTACT, Check.UNTRUSTED, Check.VALID)


@pytest.mark.parametrize(
    ("options", "chain"),
    [
        ({"ca": True}, Check.TRUSTED),
        ({"ca": False}, Check.UNTRUSTED),
        ({"ca": True, "days": (-20, -10)}, Check.ISSUER_NOT_VALID),
    ],
)
def test_an_intermediate_must_be_a_valid_authority(options, chain):
    middle = issue("Intermedia", root(), **options)
    assert judged(sign(by=[issue("Verdi", middle)], chain=[middle])).chain is chain


def test_an_expired_root_vouches_only_for_its_own_time():
    old = issue("Vecchia", ca=True, days=(-900, -500))
    data = sign(by=[issue("Verdi", old)])
    assert [judged(data, trusting(old), at).chain for at in (-600, 0)] == [Check.TRUSTED, Check.ISSUER_NOT_VALID]


def test_a_path_length_limit_is_kept():
    first = issue("Prima", root(), ca=x509.BasicConstraints(True, 0))
    second = issue("Seconda", first, ca=True)
    assert judged(sign(by=[issue("Verdi", second)], chain=[first, second])).chain is Check.UNTRUSTED


def test_a_trusted_person_is_trusted_but_vouches_for_nobody():
    assert judged(sign(), trusting(rossi())).chain is Check.TRUSTED
    assert judged(sign(by=[issue("Verdi", rossi())], chain=[rossi()]), trusting(rossi())).chain is Check.UNTRUSTED


def test_a_service_counts_only_while_approved_and_for_its_purpose():
    withdrawn = TrustStore([Anchor(signing.ours(root()), ((day(-100), day(-10)),))])
    assert judged(sign(), withdrawn, at=-50).chain is Check.TRUSTED
    assert judged(sign(), withdrawn).chain is Check.SERVICE_NOT_APPROVED
    found = judged(stamped(sign()), TrustStore([Anchor(signing.ours(root()), timestamps_only=True)]))
    assert (found.chain, found.timestamps[0].chain) == (Check.UNTRUSTED, Check.TRUSTED)


@pytest.fixture(scope="module")
def expired():
    return sign(by=[issue("Verdi", root(), days=(-100, -50))])


@pytest.mark.parametrize(("at", "validity"), [(None, Check.EXPIRED), (-70, Check.VALID), (-200, Check.NOT_YET_VALID)])
def test_validity_is_judged_at_the_given_time(expired, at, validity):
    assert judged(expired, at=at).validity is validity


def test_a_timestamp_comes_before_the_given_time_and_the_earliest_wins(expired):
    inner = stamped(expired, when := day(-70))
    found = judged(signing.tsd(inner), at=-10)
    assert (found.validity, found.reference) == (Check.VALID, ReferenceTime(when, TimeSource.TIMESTAMP))


@pytest.mark.parametrize("by_trusted_person", [True, False])
def test_only_a_trusted_timestamp_authority_can_date_a_signature(expired, by_trusted_person):
    stranger = issue("Altro", None, x509.ExtendedKeyUsage([x509.OID_TIME_STAMPING]), key=signing.rsa_key("tsa"))
    found = judged(stamped(expired, day(-70), rossi() if by_trusted_person else stranger))
    assert (found.validity, found.reference.source) == (Check.EXPIRED, TimeSource.NOW)


def test_a_certificate_for_encryption_does_not_sign():
    usage = x509.KeyUsage(False, False, True, False, False, False, False, False, False)
    assert judged(sign(by=[issue("Verdi", root(), usage)])).validity is Check.WRONG_USAGE


def test_a_substituted_certificate_is_noticed():
    data = sign(INVOICE, "-cades").replace(b"Mario Rossi", b"Mario Russo")
    assert judged(data).validity is Check.OTHER_CERTIFICATE

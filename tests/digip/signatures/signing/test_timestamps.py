import datetime
import hashlib

import pytest
from cryptography import x509
from hypothesis import given
from hypothesis import strategies as st

from digip.signatures.signing.errors import TimestampError
from digip.signatures.signing.timestamps import Authority
from tests.support.seals import issue, openssl
from tests.support.tools import needs
from tests.support.tsa import running_tsa

REJECTION = bytes.fromhex("3009300702010203020780")


@pytest.fixture(scope="module")
def shared_tsa():
    with running_tsa() as running:
        yield running


@pytest.fixture
def tsa(shared_tsa):
    before = dict(vars(shared_tsa))
    yield shared_tsa
    vars(shared_tsa).update(before)


@needs("openssl")
def test_openssl_verifies_the_reply_that_we_keep(tsa, tmp_path):
    tsa.credentials = ("utente", "pàssword€")
    reply = Authority(tsa.url, *tsa.credentials, trusted=(tsa.root.certificate,)).stamp(b"dati")
    (tmp_path / "reply").write_bytes(reply)
    (tmp_path / "ca").write_bytes(tsa.root.pem)
    digest = hashlib.sha256(b"dati").hexdigest()
    assert b"OK" in openssl("ts", "-verify", "-in", tmp_path / "reply", "-digest", digest, "-CAfile", tmp_path / "ca")


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (lambda reply: b"<html>Manutenzione</html>", "not an RFC 3161"),
        (lambda reply: reply[:-20], "not an RFC 3161"),
        (lambda reply: REJECTION, "refused: rejection, bad_alg"),
        (lambda reply: reply[:-1] + bytes([reply[-1] ^ 1]), "does not hold"),
        (lambda reply: bytes(2 * 1024 * 1024), "too large"),
    ],
)
def test_a_bad_reply_is_refused_by_name(tsa, tamper, message):
    tsa.tamper = tamper
    with pytest.raises(TimestampError, match=message):
        Authority(tsa.url).stamp(b"dati")


def test_an_earlier_reply_for_the_same_data_is_refused(tsa):
    earlier = Authority(tsa.url).stamp(b"dati")
    tsa.tamper = lambda reply: earlier
    with pytest.raises(TimestampError, match="another request"):
        Authority(tsa.url).stamp(b"dati")


def test_a_wrong_password_is_reported(tsa):
    tsa.credentials = ("utente", "giusta")
    with pytest.raises(TimestampError, match="HTTP 401"):
        Authority(tsa.url, "utente", "sbagliata").stamp(b"dati")


def test_a_time_far_from_our_clock_is_refused(tsa):
    tsa.clock = datetime.timedelta(hours=1)
    with pytest.raises(TimestampError, match="far from"):
        Authority(tsa.url).stamp(b"dati")


def test_a_root_with_the_right_name_and_another_key_is_not_trusted(tsa):
    with pytest.raises(TimestampError, match="not from the authority"):
        Authority(tsa.url, trusted=(issue("Test TSA root", ca=True).certificate,)).stamp(b"dati")


def test_a_certificate_for_another_use_and_a_stopped_authority_are_faults():
    with running_tsa(usage=x509.ExtendedKeyUsageOID.CODE_SIGNING) as tsa:
        authority = Authority(tsa.url)
        with pytest.raises(TimestampError, match="not for timestamping"):
            authority.stamp(b"dati")
    with pytest.raises(TimestampError, match="cannot be reached"):
        authority.stamp(b"dati")


@given(noise=st.binary(max_size=40))
def test_noise_for_a_reply_raises_only_our_own_error(shared_tsa, noise):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shared_tsa, "reply", lambda request: b"\x30" + bytes([len(noise)]) + noise)
        with pytest.raises(TimestampError):
            Authority(shared_tsa.url).stamp(b"dati")

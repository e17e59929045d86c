import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from hypothesis import given
from hypothesis import strategies as st

from aip.custody import own_envelopes
from digip import seal
from digip.signatures.signing import keys
from digip.signatures.signing.seal import Seal
from tests.support import signing
from tests.support.seals import openssl
from tests.support.tools import needs
from tests.support.tsa import running_tsa

CONTENT = b"<indice/>" * 50


@pytest.fixture(scope="module")
def envelope(trial_seal):
    return seal.current().cades(CONTENT)


@given(data=st.data())
def test_no_change_to_an_envelope_passes_off_other_content(envelope, data):
    start = data.draw(st.integers(0, len(envelope) - 1))
    changed = envelope[:start] + data.draw(st.binary(max_size=3)) + envelope[start + data.draw(st.integers(0, 3)) :]
    try:
        content = own_envelopes.opened(changed, tuple(seal.roots()))
    except (own_envelopes.Broken, own_envelopes.UnknownSigner):
        return
    assert content == CONTENT


@pytest.mark.parametrize("where", ["content", "signature"])
def test_a_flipped_bit_breaks_the_seal(envelope, where):
    changed = bytearray(envelope)
    changed[envelope.index(CONTENT) if where == "content" else -1] ^= 1
    with pytest.raises(own_envelopes.Broken):
        own_envelopes.opened(bytes(changed), tuple(seal.roots()))


def test_a_timestamped_seal_holds_only_under_its_own_root(trial_seal, settings):
    with running_tsa() as tsa:
        settings.TSA_URL = tsa.url
        stamped = seal.current().cades(CONTENT)
    assert own_envelopes.opened(stamped, tuple(seal.roots())) == CONTENT
    with pytest.raises(own_envelopes.UnknownSigner):
        own_envelopes.opened(stamped, ())


@needs("openssl")
def test_an_elliptic_curve_seal_holds(tmp_path):
    key, pem = tmp_path / "key", tmp_path / "pem"
    curve = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes")
    openssl("req", "-x509", *curve, "-subj", "/CN=Prova", "-keyout", key, "-out", pem)
    certificate = x509.load_pem_x509_certificate(pem.read_bytes())
    ours = Seal(keys.SoftwareKey.of(serialization.load_pem_private_key(key.read_bytes(), None)), [certificate])
    assert own_envelopes.opened(ours.cades(CONTENT), (certificate,)) == CONTENT


@needs("openssl")
def test_an_envelope_with_another_digest_is_not_called_broken():
    envelope = signing.sign(CONTENT, "-md", "sha512")
    assert own_envelopes.opened(envelope, (signing.rossi().certificate,)) == CONTENT

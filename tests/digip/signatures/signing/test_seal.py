import base64
import io
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from asn1crypto import cms
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from lxml import etree

from digip.signatures.signing.errors import SealError, TimestampError
from digip.signatures.signing.folder import SealFolder
from digip.signatures.signing.keys import SoftwareKey
from digip.signatures.signing.seal import Seal
from digip.signatures.signing.timestamps import Authority
from tests.support.seals import issue, opened_by_openssl, openssl
from tests.support.tools import needs
from tests.support.tsa import running_tsa

ROOT = issue("Root", ca=True)
ISSUER = issue("Issuer", ROOT, ca=True)
RSA = issue("Sigillo dell'Unità", ISSUER)
EC = issue("Curva", ISSUER, key=ec.generate_private_key(ec.SECP384R1()))
DOCUMENTS = [
    b"<a/>",
    '<?xml version="1.0" encoding="ISO-8859-1"?><?style x?><!-- c --><a>\n <b x="è">à&#13;</b>\n</a>'.encode("latin-1"),
    b'<s:a xmlns:s="urn:s" xmlns="urn:d" xml:lang="it"><b><c xmlns=""><d/></c></b></s:a>',
    b'<a xmlns="urn:d" xmlns:sig="http://www.w3.org/2000/09/xmldsig#" xmlns:xades="urn:other"><b><c/></b></a>',
]


def seal_of(identity, authority=None):
    return Seal(SoftwareKey(identity.key), [ROOT.certificate, identity.certificate, ISSUER.certificate], authority)


@pytest.fixture
def ca(tmp_path):
    (tmp_path / "ca.pem").write_bytes(ROOT.pem)
    return tmp_path / "ca.pem"


@pytest.fixture
def tsa():
    with running_tsa() as running:
        yield running


def xmlsec1_accepts(xml, ca):
    ids = ["--id-attr:Id", "SignedProperties"]
    done = subprocess.run(["xmlsec1", "--verify", "--trusted-pem", ca, *ids, "-"], input=xml, capture_output=True)
    return done.returncode == 0


def check_token(token, data, tsa, folder):
    for name, content in {"token": token, "data": data, "tsa.pem": tsa.root.pem}.items():
        (folder / name).write_bytes(content)
    files = ["-in", folder / "token", "-data", folder / "data", "-CAfile", folder / "tsa.pem"]
    assert b"OK" in openssl("ts", "-verify", "-token_in", *files)


@needs("openssl")
@pytest.mark.parametrize("identity", [RSA, EC], ids=["rsa", "ec"])
@pytest.mark.parametrize("size", [0, 127, 128, 65_536])
def test_openssl_opens_our_cades_knowing_only_the_root(identity, size, ca):
    data = os.urandom(size)
    assert opened_by_openssl(seal_of(identity).cades(data), ca) == data


@examples(max_examples=25)
@given(st.integers(0, 70_000))
def test_the_framing_is_der(size):
    envelope = seal_of(RSA).cades(bytes(size))
    assert cms.ContentInfo.load(envelope, strict=True).dump(force=True) == envelope


@needs("xmlsec1")
@pytest.mark.parametrize("identity", [RSA, EC], ids=["rsa", "ec"])
@pytest.mark.parametrize("document", DOCUMENTS)
def test_xmlsec1_verifies_our_xades(identity, document, ca):
    assert xmlsec1_accepts(seal_of(identity).xades(document), ca)


@needs("xmlsec1")
@pytest.mark.parametrize(("old", "new"), [(b"testo", b"altro"), (b"application/xml", b"text/plain")])
def test_a_xades_covers_the_document_and_its_own_properties(old, new, ca):
    assert not xmlsec1_accepts(seal_of(RSA).xades(b"<a>testo</a>").replace(old, new), ca)


@needs("openssl")
def test_with_an_authority_a_cades_carries_a_timestamp_of_its_signature(tsa, ca, tmp_path):
    envelope = seal_of(RSA, Authority(tsa.url)).cades(b"dati")
    assert opened_by_openssl(envelope, ca) == b"dati"
    signer = cms.ContentInfo.load(envelope)["content"]["signer_infos"][0]
    check_token(signer["unsigned_attrs"][0]["values"][0].dump(), signer["signature"].native, tsa, tmp_path)


@needs("openssl", "xmlsec1")
def test_with_an_authority_a_xades_carries_a_timestamp_of_its_signature(tsa, ca, tmp_path):
    xml = seal_of(RSA, Authority(tsa.url)).xades(b"<a/>")
    assert xmlsec1_accepts(xml, ca)
    tree = etree.parse(io.BytesIO(xml))
    value = etree.tostring(tree.find(".//{*}SignatureValue"), method="c14n", exclusive=True)
    check_token(base64.b64decode(tree.findtext(".//{*}EncapsulatedTimeStamp")), value, tsa, tmp_path)


def test_no_signature_is_made_without_its_timestamp(tsa):
    tsa.tamper = lambda reply: b""
    with pytest.raises(TimestampError):
        seal_of(RSA, Authority(tsa.url)).cades(b"dati")


@pytest.mark.parametrize(("days", "message"), [((-9, -1), "expired on"), ((1, 9), "not valid until")])
@pytest.mark.parametrize("form", ["cades", "xades"])
def test_a_certificate_out_of_its_dates_seals_nothing(days, message, form):
    with pytest.raises(SealError, match=message):
        getattr(seal_of(issue("Old", ISSUER, days=days, key=RSA.key)), form)(b"<a/>")


def test_a_certificate_of_another_key_is_refused():
    with pytest.raises(SealError, match="belongs to its private key"):
        Seal(SoftwareKey(RSA.key), [EC.certificate, ROOT.certificate])


def test_of_two_certificates_for_the_key_the_renewed_one_is_used():
    old = issue("Old", ISSUER, days=(-9, -1), key=RSA.key)
    assert Seal(SoftwareKey(RSA.key), [old.certificate, RSA.certificate]).name == "Sigillo dell'Unità"


def test_racing_starts_agree_on_one_trial_seal_and_mend_its_root(tmp_path):
    folder = SealFolder(tmp_path / "seal")
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: folder.ensure_trial(), range(2)))
    (folder.path / "ca.pem").unlink()
    folder.ensure_trial()
    seal = Seal(*folder.read_trial())
    assert folder.roots() == x509.load_pem_x509_certificates((folder.path / "ca.pem").read_bytes()) == [seal.chain[1]]
    assert (seal.is_trial, seal.certificate.public_key().key_size) == (True, 3072)
    assert "senza valore legale" in seal.name
    assert (folder.path / "trial.pem").stat().st_mode & 0o077 == 0
    assert sorted(path.name for path in folder.path.iterdir()) == ["ca.pem", "roots", "signatories", "trial.pem"]
    assert serialization.load_pem_private_key((folder.path / "trial.pem").read_bytes(), None)

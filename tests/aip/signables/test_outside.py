import base64

import pytest
from cryptography.hazmat.primitives import hashes
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from aip.elenchi.models import Elenco
from aip.serie.models import Edition
from digip.signatures.signing.keys import SoftwareKey
from digip.signatures.signing.seal import Seal
from digip.trust.models import TrustedCertificate
from tests.support import signing
from tests.support.aggregations import archive_units, chains, one, run, seal_serie
from tests.support.producers import make_producer, make_user
from tests.support.tools import needs

pytestmark = [pytest.mark.django_db, needs("openssl")]
ROSSI = "CN=Mario Rossi,2.5.4.5=TINIT-RSSMRA80A01H501U"


@pytest.fixture
def producer(client, settings):
    producer = make_producer(firma_aip=False, firma_esterna=True, firmatari_ammessi="X, rssmra80a01h501u\r\n")
    make_user(producer)
    client.force_login(make_user(producer, "responsabile", roles=["MANAGER"]))
    client.cookies[settings.LANGUAGE_COOKIE_NAME] = "en"
    TrustedCertificate.objects.create(name="Radice", fingerprint="0", der=signing.ours(signing.root()).der)
    return producer


@pytest.fixture
def unit(producer):
    (unit,) = archive_units(1)
    assert "Waiting for a signature" in run("seal")
    return unit


@pytest.fixture
def authority(tmp_path):
    return signing.written(tmp_path, "radice.pem", signing.root().pem)


def download(client, item, app="elenchi"):
    return b"".join(client.get(reverse(f"{app}:download", args=[item.uuid, "documento"])).streaming_content)


def upload(client, item, data, app="elenchi"):
    """The error, or nothing if the signature was taken."""
    response = client.post(reverse(f"{app}:sign", args=[item.uuid]), {"file": SimpleUploadedFile("f.p7m", data)})
    return "" if response.status_code == 302 else response.context["form"].errors["file"][0]


def xades(document):
    return Seal(SoftwareKey(signing.rossi().key), [signing.rossi().certificate]).xades(document)


ACCEPTED = {
    "der": signing.sign,
    "pem": lambda document: signing.sign(document, form="PEM"),
    "base64": lambda document: base64.encodebytes(signing.sign(document)),
    "streamed": lambda document: signing.sign(document, "-stream"),
    "padded": lambda document: signing.sign(document) + bytes(9) + b"\r\n",
    "twice": lambda document: signing.sign(signing.sign(document)),
    "xades": xades,
}


@pytest.mark.parametrize("form", ACCEPTED)
def test_the_responsabile_signs_an_elenco_however_the_program_saves_it(client, unit, authority, form):
    elenco = Elenco.objects.get()
    assert upload(client, elenco, ACCEPTED[form](download(client, elenco))) == ""
    assert chains(unit, authority) == ["elenco"]
    assert one(unit, "ElencoIndiciAIP").startswith(b"<?xml" if form == "xades" else b"\x30")


def test_anything_but_that_very_content_by_an_allowed_signer_is_refused(client, unit):
    elenco = Elenco.objects.get()
    document = download(client, elenco)
    other = document.replace(b"<IdElenco>1", b"<IdElenco>2")
    for data, reason in (
        (document, "not signed"),
        (b"%PDF-1.7", "damaged"),
        (b"", "empty"),
        (signing.sign(other), "not this document"),
        (signing.sign(document.replace(b"\n", b"\r\n")), "not this document"),
        (xades(other), "not this document"),
        (signing.sign(other).replace(b"<IdElenco>2", b"<IdElenco>1"), "seal is broken"),
        (signing.sign(document)[:-40], "seal is broken"),
        (signing.sign(document, detached=True), "detached"),
        (signing.sign(document, "-md", "sha1"), "SHA-256"),
        (signing.sign(document, by=[signing.bianchi()]), "Anna Bianchi is not among"),
        (signing.sign(document, by=[signing.rossi(), signing.bianchi()]), "Anna Bianchi is not among"),
        (signing.sign(document, by=[signing.issue(ROSSI)]), "trusted authority"),
        (signing.sign(document, by=[signing.issue(ROSSI, signing.root(), days=(-9, -1))]), "expired"),
    ):
        assert reason in upload(client, elenco, data)
    assert Elenco.objects.get().signed is None


def test_a_certificate_allowed_by_its_fingerprint_needs_no_authority(client, unit, producer):
    signer, elenco = signing.issue("Responsabile"), Elenco.objects.get()
    producer.firmatari_ammessi = signer.certificate.fingerprint(hashes.SHA256()).hex(":")
    producer.save()
    assert upload(client, elenco, signing.sign(download(client, elenco), by=[signer])) == ""
    assert Elenco.objects.get().signer == "Responsabile"


def test_the_first_signature_stands(client, unit):
    elenco = Elenco.objects.get()
    first = signing.sign(download(client, elenco))
    for data in (first, xades(download(client, elenco))):
        upload(client, elenco, data)
    assert one(unit, "ElencoIndiciAIP") == first


@pytest.mark.parametrize("form", ["der", "xades"])
def test_a_serie_becomes_an_aip_when_its_signed_index_comes_back(client, unit, authority, form):
    seal_serie()
    edition = Edition.objects.get()
    assert upload(client, edition, ACCEPTED[form](download(client, edition, "serie")), "serie") == ""
    assert (chains(Edition.objects.get().aip, authority), chains(unit, authority)) == (["direct"], ["serie"])


def test_only_the_producers_responsabile_may_upload(client, unit, producer):
    address = reverse("elenchi:sign", args=[Elenco.objects.get().uuid])
    for user, status in (
        (make_user(producer, "operatore", roles=["OPERATOR"]), 403),
        (make_user(make_producer("altro"), "altro", roles=["MANAGER"]), 404),
    ):
        client.force_login(user)
        assert client.post(address).status_code == status

"""Only recorded certificates seal for the installation, and those of release 1.0.0 are found in the archive."""

import shutil

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from aip.custody import adoption
from aip.custody.models import Fault, Finding
from aip.elenchi import closing
from aip.elenchi.models import Elenco
from aip.making import building
from aip.signables import outside
from aip.verification import signatories
from aip.verification.report import Verdict
from digip import seal
from digip.producers.models import User
from digip.signatures.signing.keys import SoftwareKey
from digip.signatures.signing.seal import Seal
from digip.signatures.signing.signatories import Signatories, Signatory
from digip.storage import reading, stores
from tests.support import ingest, seals
from tests.support.aggregations import archive_units, run, zip_of
from tests.support.custody import command, forge
from tests.support.zips import zipped

pytestmark = pytest.mark.usefixtures("producer")


def seal_of(identity, *issuers):
    return Seal(SoftwareKey(identity.key), [each.certificate for each in (identity, *issuers)])


@pytest.fixture(scope="module")
def provider():
    return seals.issue("Certificatore", ca=True)


@pytest.fixture
def use_seal(settings, tmp_path, provider):
    settings.SEAL_FOLDER, settings.SEAL_PASSWORD = tmp_path / "seal", "prova"

    def use(name):
        identity = seals.issue(name, provider)
        settings.SEAL_PKCS12 = seals.write_pkcs12(tmp_path / f"{name}.p12", identity, [provider], "prova")
        return Signatory.of(identity.certificate)

    return use


@pytest.fixture
def on_page(client):
    client.force_login(User.objects.get())
    return lambda data: client.post("/verifica/", {"package": SimpleUploadedFile("a", data)}).context["report"]


def sign_outside(producer):
    person = seal_of(seals.issue("Responsabile"))
    producer.firma_esterna, producer.firmatari_ammessi = True, person.signatory.fingerprint
    producer.save()
    run("seal")
    elenco = Elenco.objects.get()
    signed = person.cades(reading.read(elenco.unsigned.key, elenco.unsigned.sha256))
    closing.sealer.add_signature(elenco, outside.accept(elenco, signed))
    return person


def test_the_page_and_the_audit_refuse_another_customer_of_our_authority(use_seal, provider, on_page):
    use_seal("Sigillo")
    (aip,) = archive_units(1)
    assert on_page(zip_of(aip)).verdict is Verdict.SOUND
    other = seal_of(seals.issue("Altro cliente", provider), provider)
    envelope = other.cades(stores.archive().read(f"{aip.folder}/{building.INDEX}"))
    forged = zipped(ingest.package_of(aip) | {f"{aip.index_entry.path}.p7m": envelope})
    assert [each.fault.name for each in on_page(forged).problems] == ["NOT_A_SIGNATORY", "UNSEALED"]
    forge(aip.folder, {building.SEAL: envelope})
    assert command("audit")[0] == 1
    assert "ammessi a sigillare" in Finding.objects.get(fault=Fault.SEAL).detail


def test_the_published_list_has_each_seal_and_each_person_for_their_producer(use_seal, producer, client, on_page):
    first = use_seal("Primo")
    (aip,) = archive_units(1)
    person, second = sign_outside(producer), use_seal("Secondo")
    expected = {first, second, Signatory(person.signatory.der, aip.urn.rpartition(":")[0])}
    assert Signatories.parse([run("signatories").encode()]).members == expected
    assert [cover.chain for cover in on_page(zip_of(aip)).covers] == ["direct", "elenco"]
    assert command("audit")[0] == 0
    client.logout()
    assert Signatories.parse([client.get("/verifica/firmatari.pem").content]).members == expected


def test_those_who_sealed_under_the_first_release_are_found_once(use_seal, producer, provider, settings, monkeypatch):
    use_seal("Primo")
    first, _ = archive_units(1, 2)
    sign_outside(producer)
    use_seal("Secondo")
    archive_units(3)
    before = signatories.known()
    shutil.rmtree(settings.SEAL_FOLDER / "signatories")
    monkeypatch.setattr(adoption, "_BATCH", 2)
    assert command("audit")[0] == 0
    assert (signatories.known(), adoption.is_due()) == (before, False)

    other = seal_of(seals.issue("Altro cliente", provider), provider)
    forge(first.folder, {building.SEAL: other.cades(stores.archive().read(f"{first.folder}/{building.INDEX}"))})
    assert (adoption.advance(), command("audit")[0]) == ([], 1)


def test_a_lost_list_is_put_back_from_the_published_one(use_seal, settings, tmp_path):
    use_seal("Primo")
    archive_units(1)
    (tmp_path / "published.pem").write_text(run("signatories"))
    settings.SEAL_FOLDER = tmp_path / "new"
    use_seal("Secondo")
    shutil.rmtree(settings.DATA_FOLDER / "work", ignore_errors=True)
    seal.current()
    assert command("audit")[0] == 1
    run("signatories", "--add", tmp_path / "published.pem")
    assert command("audit")[0] == 0
    (tmp_path / "notes.txt").write_text("nothing")
    assert "no certificate found" in command("signatories", "--add", tmp_path / "notes.txt")[1]


@pytest.mark.parametrize(("how", "said"), [("by another", "ammessi a sigillare"), ("broken", "non è integra")])
def test_the_audit_reports_an_elenco_whose_signature_was_replaced(how, said):
    archive_units(1)
    run("seal")
    elenco = Elenco.objects.get()
    folder, _, name = elenco.evidence[0].key.rpartition("/")
    signed = seal_of(seals.issue("Estraneo")).cades(reading.read(elenco.unsigned.key, elenco.unsigned.sha256))
    forge(folder, {name: signed if how == "by another" else signed.replace(b"urn:", b"URN:")})
    assert command("audit")[0] == 1
    assert said in Finding.objects.get(fault=Fault.SEAL).detail

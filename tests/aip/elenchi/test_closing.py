import hashlib
import subprocess
from datetime import timedelta

import pytest
from django.core.management import CommandError
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from aip.elenchi import gathering, tasks
from aip.elenchi.models import Elenco, Place
from aip.models import Aip
from digip import seal
from digip.database import locks
from digip.signatures.signing.errors import SealError
from tests.support import seals
from tests.support.aggregations import archive_fascicolo, archive_units, ca, chains, one, opened, run, valid, zip_of
from tests.support.ingest import package_of
from tests.support.producers import make_producer, make_user
from tests.support.tools import needs
from tests.support.tsa import running_tsa

pytestmark = pytest.mark.django_db


def configure(**parameters):
    producer = make_producer(**parameters)
    make_user(producer)
    return producer


@needs("openssl")
def test_units_and_fascicoli_each_get_an_elenco_in_parers_format():
    configure()
    units, fascicolo = archive_units(1, 2), archive_fascicolo("6.5/1")
    run("seal")
    for members, name, schema in (
        (units, "ElencoIndiciAIP-UD_DIGIP_comune_test_aoo_test-001.xml.p7m", "ElencoIndiciAIP.xsd"),
        ([fascicolo], "ElencoIndiciAIP-FA_DIGIP_comune_test_aoo_test-002.xml.p7m", "ElencoIndiciAIPFascicoli.xsd"),
    ):
        elenco = valid(opened(package_of(members[0])[name]), schema)
        indexes = [hashlib.sha256(package_of(aip)["indiceAIP_DigiP.xml"]).hexdigest() for aip in members]
        assert [each.text for each in elenco.iter("HashIndiceAIP")] == indexes
        assert chains(members[0]) == ["direct", "elenco"]


def test_sealing_again_changes_nothing():
    configure()
    (aip,) = archive_units(1)
    run("seal")
    before = zip_of(aip)
    assert (run("seal"), zip_of(aip)) == ("No AIP is waiting for an elenco.\n", before)


@needs("xmlsec1")
def test_with_firma_aip_off_one_xades_covers_them_all(tmp_path):
    configure(firma_aip=False, formato_firma="XAdES")
    units = archive_units(1, 2)
    run("seal")
    assert [chains(aip) for aip in units] == [["elenco"]] * 2
    (tmp_path / "e.xml").write_bytes(one(units[0], "ElencoIndiciAIP", ".xml"))
    command = ["xmlsec1", "--verify", "--trusted-pem", ca(), "--id-attr:Id", "SignedProperties", tmp_path / "e.xml"]
    subprocess.run(command, check=True, capture_output=True)


def test_an_elenco_closes_when_full_and_the_rest_when_old():
    configure(elenco_max_aip=2, elenco_max_ore=3)
    *_, last = archive_units(1, 2, 3, 4, 5)
    tasks.close_and_seal()
    assert list(Elenco.objects.order_by("pk").values_list("number", "count")) == [(1, 2), (2, 2)]
    assert chains(last) == ["direct"]
    Aip.objects.update(created_at=timezone.now() - timedelta(hours=3))
    tasks.close_and_seal()
    assert chains(last) == ["direct", "elenco"]


def test_a_producer_can_be_sealed_alone():
    configure()
    make_producer("altro")
    archive_units(1)
    run("seal", "--producer", "aoo_altro")
    assert not Elenco.objects.exists()


@needs("openssl")
def test_a_fiscal_elenco_is_sealed_at_once_and_stamped_when_an_authority_answers(settings, tmp_path):
    configure().typologies.filter(name="Determina").update(timestamp=True)
    (aip,), fascicolo = archive_units(1), archive_fascicolo("6.5/1")
    with pytest.raises(CommandError):
        run("seal")
    elenco = Elenco.objects.get(kind="UD")
    assert (elenco.state.name, "DIGIP_TSA_URL" in elenco.fault, "elenco" in chains(aip)) == ("TO_STAMP", True, True)

    with running_tsa() as tsa:
        settings.TSA_URL = tsa.url
        tasks.close_and_seal()
    files = {"tsa.pem": tsa.root.pem, "e.p7m": one(aip, "Elenco", ".p7m"), "e.tsr": one(aip, "MarcaElenco", "-001.tsr")}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    authority, data, reply = (tmp_path / name for name in files)
    seals.openssl("ts", "-verify", "-data", data, "-in", reply, "-CAfile", authority)
    assert (Elenco.objects.get(kind="UD").fault, chains(aip, authority)) == ("", ["direct", "elenco"])
    assert not any(name.startswith("Marca") for name in package_of(fascicolo))


def test_a_seal_that_fails_is_shown_and_tried_again(monkeypatch):
    configure(elenco_max_aip=1)
    units, attempts = archive_units(1, 2), []

    def broken():
        attempts.append(1)
        raise SealError("The device is not there")

    with monkeypatch.context() as patch:
        patch.setattr(seal, "current", broken)
        tasks.close_and_seal()
        tasks.close_and_seal()
    assert (len(attempts), set(Elenco.objects.values_list("fault", flat=True))) == (3, {"The device is not there"})
    assert chains(units[0]) == ["direct"]
    tasks.close_and_seal()
    assert [chains(aip) for aip in units] == [["direct", "elenco"]] * 2


def test_nothing_is_closed_during_a_rebuild():
    configure(elenco_max_aip=1)
    archive_units(1)
    with locks.try_lock("rebuild"):
        tasks.close_and_seal()
        with pytest.raises(CommandError, match="rebuilt"):
            run("seal")
    assert not Elenco.objects.exists()


def test_joining_the_open_elenco_costs_a_sip_one_insert():
    configure()
    (aip,) = archive_units(1)
    Place.objects.all().delete()
    with CaptureQueriesContext(connection) as queries:
        gathering.enlist(aip, rebuilt=False)
    assert (len(queries), Place.objects.get().aip) == (1, aip)

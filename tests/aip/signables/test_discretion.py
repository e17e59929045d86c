"""Whoever downloads an open record learns no key of a confidential one, and every proof still holds."""

import pytest

from aip.making import member_list
from aip.models import Aip
from aip.serie import editions
from aip.serie.models import Serie
from aip.serie.survey import survey
from ingest.models import Sip
from tests.support.aggregations import (
    archive_fascicolo,
    archive_units,
    chains,
    lose_catalogue,
    one,
    opened,
    restore,
    run,
    seal_serie,
    valid,
    zip_of,
)
from tests.support.ingest import package_of
from tests.support.producers import make_user
from tests.support.tools import needs

SECRET = "ADOZIONE-ROSSI"


@pytest.fixture(autouse=True)
def sender(producer):
    return make_user(producer)


def tells(aip):
    return [name for name, data in package_of(aip).items() if SECRET.encode() in data]


@needs("openssl")
def test_no_package_of_an_open_record_holds_the_key_and_both_verify_after_a_rebuild_too():
    (open_unit,), (secret,) = archive_units(1), archive_units(SECRET, confidential=True)
    archive_fascicolo("F", ["1", SECRET])
    seal_serie()
    run("seal")
    assert tells(open_unit) == tells(Aip.objects.get(kind="SE")) == []
    assert sorted(chains(open_unit)) == ["direct", "elenco", "serie"]
    assert set(chains(secret)) == {"direct", "elenco", "serie", "fascicolo"}

    named = [open_unit.index_urn, f"urn:uuid:{secret.uuid}"]
    elenco = valid(opened(one(open_unit, "ElencoIndiciAIP-UD")), "ElencoIndiciAIP.xsd")
    volume = valid(one(open_unit, "IndiceVolumeSerie"), "IndiceVolumeSerie.xsd")
    assert elenco.xpath("//UrnIndiceAIP/text()") == volume.xpath("//UrnIndiceAIP/text()") == named
    assert volume.xpath("//UnitaDocumentaria/Codice/text()") == ["1", "RISERVATA"]
    assert str(secret.uuid).encode() in package_of(secret)["indiceAIP_DigiP.xml"]
    run("audit")

    before = {aip.uuid: zip_of(aip) for aip in Aip.objects.all()}
    restore(lose_catalogue())
    assert {aip.uuid: zip_of(aip) for aip in Aip.objects.all()} == before


def test_a_fascicolo_stops_travelling_when_an_awaited_member_turns_out_confidential():
    (open_unit,) = archive_units(1)
    archive_fascicolo("F", ["1", SECRET, "3"])
    assert chains(open_unit) == ["direct", "fascicolo"]
    archive_units(SECRET, confidential=True)
    assert (chains(open_unit), tells(open_unit)) == (["direct"], [])


def test_the_fascicolo_stays_out_once_its_confidential_member_has_left_the_catalogue():
    (open_unit,), (secret,) = archive_units(1), archive_units(SECRET, confidential=True)
    archive_fascicolo("F", ["1", SECRET])
    restore(path for path in lose_catalogue() if path != secret.folder)
    assert tells(Aip.objects.get(uuid=open_unit.uuid)) == []


def test_a_fascicolo_that_the_first_release_sealed_stays_in_its_members_packages(monkeypatch):
    monkeypatch.setattr(member_list, "highest_level", lambda index: None)
    (open_unit,), _ = archive_units(1), archive_units(SECRET, confidential=True)
    archive_fascicolo("F", ["1", SECRET])
    assert chains(open_unit) == ["direct", "fascicolo"]


def test_sealing_again_replaces_a_volume_that_spelt_out_the_key(monkeypatch):
    (open_unit,), _, _ = archive_units(1), archive_units(2, confidential=True), archive_units(3)

    def blind(serie):
        found = survey(serie)
        found.units[:] = [unit._replace(level=0) for unit in found.units]
        return found

    with monkeypatch.context() as released:
        released.setattr(editions, "survey", blind)
        seal_serie()
    assert b"RISERVATA" not in one(open_unit, "IndiceVolumeSerie")
    seal_serie()
    assert b"RISERVATA" in one(open_unit, "IndiceVolumeSerie")


@pytest.mark.parametrize("clearance", [0, 1])
def test_the_checks_on_a_series_page_name_only_what_the_reader_may_see(client, producer, clearance):
    archive_units(SECRET, confidential=True)
    seal_serie()
    archive_units(f"{SECRET}-7", f"{SECRET}-07", f"{SECRET}-9", confidential=True)
    Sip.objects.filter(number=f"{SECRET}-9").update(finished_at=None)
    client.force_login(make_user(producer, "keeper", roles=["OPERATOR"], clearance=clearance))
    page = client.get(Serie.objects.get().get_absolute_url())
    assert (len(page.context["survey"].repeats), len(page.context["survey"].pending)) == (2, 1)
    assert (SECRET in page.text) == bool(clearance)

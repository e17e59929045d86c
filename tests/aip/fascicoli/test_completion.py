import hashlib
from uuid import uuid4

import pytest

from aip.fascicoli import tasks
from aip.making import member_list, versions
from aip.models import Aip
from digip import xmltools
from tests.support import sips
from tests.support.aggregations import archive_fascicolo, archive_units, chains, one, run, valid, verified
from tests.support.ingest import archive, archive_modification, package_of
from tests.support.producers import make_producer, make_user

pytestmark = pytest.mark.django_db
KEY, INDEX = "6.5/2026/1", "indiceAIP_DigiP.xml"


@pytest.fixture(autouse=True)
def producer():
    producer = make_producer()
    make_user(producer)
    return producer


def head(key=KEY):
    return Aip.objects.heads().get(number=key)


def listed(fascicolo):
    index = versions.read_index(fascicolo)
    xmltools.schema(member_list.SCHEMA).assertValid(index.more_info.embedded[0])
    return {member.key.number: digest for member, digest in member_list.read(index)}


def digest(aip):
    return hashlib.sha256(package_of(aip)[INDEX]).hexdigest()


def aggregations(aip):
    return sorted(name.removeprefix("Aggregazioni/Fascicoli/") for name in package_of(aip) if "Aggregazioni" in name)


def test_the_index_hashes_those_present_and_names_those_awaited():
    (unit,) = archive_units(1)
    fascicolo = archive_fascicolo(KEY, ["1", "2"], sub_fascicoli={"a": ["1"]})
    assert listed(fascicolo) == {"1": digest(unit), "2": ""}
    assert aggregations(unit) == ["6.5_2026_1/IndiceAIP-FA-1.xml", "6.5_2026_1/IndiceAIP-FA-1.xml.p7m"]
    assert (chains(unit), chains(fascicolo)) == (["direct", "fascicolo"], ["direct"])


def test_a_new_version_comes_with_the_last_awaited_unit_and_only_then():
    first = archive_fascicolo(KEY, ["1", "2"])
    before, (early,) = package_of(first), archive_units(1)
    tasks.complete_fascicoli()
    assert (head(), aggregations(early)) == (first, [])

    (late,) = archive_units(2)
    tasks.complete_fascicoli()
    tasks.complete_fascicoli()
    second = head()
    assert (second.version, second.sip, listed(second)) == (2, None, {"1": digest(early), "2": digest(late)})
    assert package_of(second)["pindexsource/DigiP/IndiceAIP-FA-1.xml"] == before[INDEX]
    assert (package_of(first), chains(second), chains(late)) == (before, ["direct"], ["direct", "fascicolo"])
    valid(package_of(second)[INDEX], "sincro-2020.xsd")


def test_a_unit_of_another_year_or_producer_is_not_the_one_awaited():
    make_user(make_producer("altro"), "altro")
    archive_fascicolo(KEY, ["1"])
    archive_units(1, year=2025)
    files, who = sips.pdfs(1), sips.Versatore("DIGIP", "comune_altro", "aoo_altro", "altro")
    archive(sips.unit("1", files, versatore=who), files, user="altro")
    tasks.complete_fascicoli()
    assert head().version == 1


def test_a_producers_next_edition_follows_the_completed_one():
    archive_fascicolo(KEY, ["1"])
    (unit,) = archive_units(1)
    run("seal")
    third = archive_fascicolo(KEY, ["1", "2"], edition=True)
    assert (third.version, chains(third)) == (3, ["direct"])
    assert aggregations(unit)[0] == "6.5_2026_1/IndiceAIP-FA-3.xml"


def test_completion_leaves_alone_a_fascicolo_whose_next_edition_is_being_written():
    versions.reserve(archive_fascicolo(KEY, ["1"]), uuid4())
    archive_units(1)
    tasks.complete_fascicoli()
    assert head().version == 1


def test_an_unsealed_fascicolo_joins_its_members_only_with_its_elenco(producer):
    producer.firma_aip = False
    producer.save()
    (unit,) = archive_units(1)
    archive_fascicolo(KEY, ["1"])
    assert aggregations(unit) == []
    run("seal")
    assert chains(unit) == ["elenco", "fascicolo"]


def test_a_repertorio_holds_fascicoli():
    archive_fascicolo("R", fascicoli=[KEY])
    fascicolo = archive_fascicolo(KEY)
    tasks.complete_fascicoli()
    assert (listed(head("R")), chains(fascicolo)) == ({KEY: digest(fascicolo)}, ["direct", "fascicolo"])


def test_a_modified_unit_still_shows_its_fascicolo():
    archive_units(1)
    archive_fascicolo(KEY, ["1"])
    archive_modification("1", sips.pdfs(1))
    report = verified(archive_modification("1"))
    assert [finding.fault.name for finding in report.findings] == ["EARLIER_VERSION"]


def test_fascicoli_whose_keys_give_one_file_name_do_not_collide():
    (unit,) = archive_units(1)
    archive_fascicolo("6.5/A", ["1"])
    archive_fascicolo("6.5_a", ["1"])
    assert chains(unit) == ["direct", "fascicolo", "fascicolo"]


def test_a_members_zip_does_not_disclose_a_fascicolo_that_is_more_restricted(producer):
    (unit,) = archive_units(1, org_unit="RAG")
    archive_fascicolo("altro ufficio", ["1"], org_unit="TEC")
    archive_fascicolo("nessun ufficio", ["1"])
    archive_fascicolo("stesso ufficio", ["1"], org_unit="RAG", subject="Noto")
    producer.typologies.filter(name="Fascicolo").update(confidentiality=1)
    archive_fascicolo("riservato", ["1"])
    assert b"Noto" in one(unit, "Aggregazioni", ".xml")

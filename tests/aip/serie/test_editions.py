import hashlib

import pytest
from django.core.management import CommandError

from aip.models import Aip
from aip.serie import editions
from aip.serie.models import Edition, Serie
from digip import xmltools
from digip.storage.models import Holding
from tests.support import ingest, sips
from tests.support.aggregations import archive_units, chains, one, opened, seal_serie, valid
from tests.support.ingest import archive_modification, package_of
from tests.support.producers import make_producer, make_user
from tests.support.tools import needs
from tests.support.tsa import running_tsa

pytestmark = pytest.mark.django_db
STEM = "DIGIP_comune_test_aoo_test_Determine-2026"


@pytest.fixture(autouse=True)
def producer():
    producer = make_producer(ingest_check_chiave=False)
    make_user(producer)
    return producer


def head():
    return Aip.objects.heads().get(kind="SE")


def metadata():
    root = valid(package_of(head())[f"IndiceAIPSerieUD-{STEM}.xml"], "sincro-2020.xsd")
    embedded = root.find(".//MetadatiIntegratiVdC")
    xmltools.schema("aip-metadata.xsd").assertValid(embedded)
    return valid(embedded, "Unisincro_MoreInfoPVolume_serie_v2.0.xsd")


def codes(volume):
    return valid(volume, "IndiceVolumeSerie.xsd").xpath("*/UnitaDocumentaria/Codice/text()")


@needs("openssl")
def test_a_serie_is_a_logical_aip_with_its_units_in_order():
    units = archive_units(10, 9, 11)
    archive_units(12, year=2025)
    archive_units(12, register="ALTRO")
    assert "Version 1: Sealed" in seal_serie()
    content = package_of(head())
    index, volume = f"IndiceAIPSerieUD-{STEM}.xml", f"IndiceVolumeSerie_{STEM}.xml"
    assert list(content) == [index, f"{index}.p7m", volume]
    assert (opened(content[f"{index}.p7m"]), codes(content[volume])) == (content[index], ["9", "10", "11"])
    assert hashlib.sha256(package_of(units[0])["indiceAIP_DigiP.xml"]).hexdigest().encode() in content[volume]
    assert metadata().findtext("TempoConservazione/AnniConservazione") == "10"
    assert (chains(head()), chains(units[0])) == (["direct"], ["direct", "serie"])


def test_a_member_carries_only_its_own_volume(monkeypatch):
    monkeypatch.setattr(editions, "VOLUME_SIZE", 2)
    units = archive_units(1, 2, 3)
    seal_serie()
    assert [codes(one(unit, "IndiceVolumeSerie_")) for unit in units] == [["1", "2"], ["1", "2"], ["3"]]
    assert (chains(units[2]), len(package_of(head()))) == (["direct", "serie"], 4)


def test_gaps_stop_the_seal_until_each_is_explained():
    archive_units(2, 5, 9)
    with pytest.raises(CommandError, match="need an explanation: 1, 3-4, 6-8, 10\\."):
        seal_serie("--primo", 1, "--ultimo", 10)
    with pytest.raises(CommandError, match="need an explanation: 8\\."):
        seal_serie("--mancanti", "1-7=Cartacei")
    assert not Serie.objects.exists()
    seal_serie("--mancanti", "1-8=Cartacei", "--non-prodotte", "7=Annullato")
    found = [(each.getparent().tag[17:], each[0].text, each[1].text) for each in metadata().iter("Lacuna")]
    assert found == [("Mancanti", "3", "4"), ("Mancanti", "6", "6"), ("Mancanti", "8", "8"), ("NonProdotte", "7", "7")]


def test_a_number_of_another_typology_is_neither_a_member_nor_a_gap(producer):
    producer.typologies.create(name="Decreto")
    archive_units(1, 3)
    archive_units(2, typology="Decreto")
    seal_serie("--tipologia", "determina")
    assert codes(one(head(), "IndiceVolume")) == ["1", "3"]


def test_repeats_need_a_note():
    archive_units(1, 1, 2, "02")
    with pytest.raises(CommandError, match="need a note: 1, 2, 02"):
        seal_serie()
    seal_serie("--nota", "Versate due volte")
    assert metadata().findtext("Note/NoteConservatore/Nota") == "Versate due volte"


def test_a_unit_on_its_way_is_waited_for_and_is_no_gap():
    archive_units(1, 3)
    files = sips.pdfs(1)
    sip = ingest.accepted(ingest.submit(sips.unit("2", files), files))
    with pytest.raises(CommandError, match=r"not archived yet: 2\.$"):
        seal_serie()
    ingest.advance(sip)
    assert "3 units" in seal_serie()


def test_a_preview_changes_nothing():
    archive_units(7)
    folders = Holding.objects.count()
    assert "starts at 7" in seal_serie("--preview")
    assert (Serie.objects.count(), Holding.objects.count()) == (0, folders)


def test_only_a_change_makes_a_new_version():
    (first,) = archive_units(1)
    seal_serie()
    index, folders = one(head(), "IndiceAIPSerie", ".xml"), Holding.objects.count()
    assert ("Nothing has changed" in seal_serie(), Holding.objects.count()) == (True, folders)
    second = archive_modification("1", sips.pdfs(1))
    assert chains(second) == ["direct"]
    assert "Version 2" in seal_serie(code="DETERMINE")
    assert package_of(head())["pindexsource/DigiP/IndiceAIP-SE-1.xml"] == index
    assert [chains(aip) for aip in (head(), first, second)] == [["direct"], ["direct", "serie"], ["direct", "serie"]]


def test_a_fiscal_serie_in_xades_and_base64_hashes_is_stamped_and_versioned(producer, settings, tmp_path):
    producer.formato_firma, producer.codifica_hash, producer.algoritmo_hash = "XAdES", "BASE64", "SHA-512"
    producer.save()
    producer.typologies.update(timestamp=True)
    with running_tsa() as tsa:
        settings.TSA_URL = tsa.url
        for number in (1, 2):
            (unit,) = archive_units(number)
            seal_serie()
    (tmp_path / "tsa.pem").write_bytes(tsa.root.pem)
    assert (chains(head(), tmp_path / "tsa.pem"), chains(unit, tmp_path / "tsa.pem")) == (
        ["direct"],
        ["direct", "serie"],
    )
    assert one(head(), f"MarcaIndiceAIPSerieUD-{STEM}.tsr") == one(unit, "Serie/Determine-2026/Marca")


def test_a_version_that_waits_for_a_signature_is_no_aip_and_can_be_replaced(producer):
    producer.firma_esterna = True
    producer.save()
    for number in (1, 2):
        (unit,) = archive_units(number)
        assert "Version 1: Waiting for a signature" in seal_serie()
    assert (Edition.objects.get().count, Aip.objects.filter(kind="SE").count(), chains(unit)) == (2, 0, ["direct"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--anno", 1999], "No archived unit"),
        (["--anno", 99999], "less than or equal"),
        (["--tipologia", "x"], "no typology"),
        (["--registro", "ALTRO"], "another register"),
        (["--codice", " "], "blank"),
        (["--primo", 5, "--ultimo", 2], "comes before"),
        (["--mancanti", "3"], "then the reason"),
        (["--mancanti", "4-3=x"], "comes before"),
        (["--mancanti", f"{10**30}=x"], "less than or equal"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    archive_units(1)
    seal_serie()
    with pytest.raises(CommandError, match=message):
        seal_serie(*options)


def test_any_code_gives_safe_names():
    (unit,) = archive_units(1)
    seal_serie(code="../Città & <c> " + "è" * 80)
    assert all(name.isascii() and ".." not in name.split("/") for name in package_of(unit))
    assert (chains(unit), chains(head())) == (["direct", "serie"], ["direct"])

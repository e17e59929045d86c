import base64
import csv
import hashlib

import pytest
from django.urls import reverse
from lxml import etree

from digip import seal
from digip.producers.models import Typology
from digip.producers.shared_folders import Folder
from ingest import layout
from ingest.flusso.models import Deposit
from ingest.flusso.preingest import conversion
from ingest.reports import stored_files
from tests.support import sips
from tests.support.browser import assert_accessible, sign_in
from tests.support.flusso import (
    UNI,
    collect,
    deposit,
    drop,
    embedded,
    external,
    findings,
    idc,
    imported,
    listed,
    receipt,
)
from tests.support.indexes import reference_schema
from tests.support.ingest import package_of
from tests.support.producers import make_producer, make_user
from tests.support.tools import needs_reference
from tests.support.zips import zipped

pytestmark = pytest.mark.django_db

A, B = sips.pdf(), sips.pdf()
INNER = b"<interno><Annidato>ignorato</Annidato></interno>"
OUTER = '<?xml version="1.0" encoding="ISO-8859-1"?><scheda><Reparto>Maternità</Reparto></scheda>'.encode("latin-1")
OLD = idc(
    "OLD-1",
    "<s:Label>Referti</s:Label>"
    + listed("doc\\a.pdf", A, more=external("meta/a.xml", OUTER, external("meta/interno.xml", INNER)))
    + embedded("<g><Gruppo>primo</Gruppo></g>"),
    listed("doc/b%20è.pdf", B, id="2", more=embedded('<f xmlns="urn:f"><Medico>Rossi</Medico></f>')),
    more=embedded("<m><TipologiaDocumentale>Referto</TipologiaDocumentale><Oggetto>Vecchio</Oggetto></m>"),
    volume=embedded("<v><CodiceUnitaOrganizzativa>IGNOTA</CodiceUnitaOrganizzativa></v>"),
).encode()
PACKAGE = {"IdC_1.xml": OLD, "doc/a.pdf": A, "doc/b è.pdf": B, "meta/a.xml": OUTER, "meta/interno.xml": INNER}
XSLT = """<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
<xsl:template match="/">{}</xsl:template></xsl:stylesheet>"""


@pytest.fixture
def producer():
    made = make_producer(import_tipologia="Importazione", import_indice_regex=r"IdC.*\.xml(\.p7m)?")
    Typology.objects.create(producer=made, name="Importazione")
    return made


def texts(sip, xpath):
    return etree.fromstring(stored_files.read(sip, layout.INDEX)).xpath(xpath, namespaces={"s": UNI, "f": "urn:f"})


def test_a_package_becomes_an_aip_that_holds_every_file_unchanged(producer):
    producer.sincro_tipologia_xpath = "//m/TipologiaDocumentale"
    producer.save()
    sip = imported(producer, PACKAGE)
    assert (sip.number, sip.typology.name) == (f"IMPORT_{sip.uuid}", "Importazione")
    assert sip.subject == "SIP di importazione generato dal pacchetto PdA 1.zip"
    assert sip.aip, sip.reason
    members = package_of(sip.aip)
    assert set(PACKAGE.values()) <= set(members.values())
    pisip = etree.fromstring(members["sip/SIP-UD/PISIP.xml"])
    assert (pisip.findtext("IndiceOriginale/ID"), pisip.findtext("PacchettoOriginale/Nome")) == ("OLD-1", "PdA 1.zip")


def test_the_new_index_maps_the_old_one_section_by_section(producer):
    sip = imported(producer, PACKAGE)
    previous = "s:MoreInfo/s:EmbeddedMetadata/*/MetadatiPrecedenteConservatore"
    assert texts(sip, f"s:SelfDescription/{previous}/ID/text()") == ["OLD-1"]
    assert texts(sip, f"s:SelfDescription/{previous}/m/Oggetto/text()") == ["Vecchio"]
    assert texts(sip, f"s:VdC/{previous}/ID/text()") == ["V-OLD-1"]
    assert texts(sip, f"s:Process/{previous}/Agent/AgentName/text()") == ["Vecchio Conservatore"]
    assert texts(sip, "count(s:FileGroup)") == 1
    assert texts(sip, "s:FileGroup/s:File/@s:format") == ["xml", "pdf", "pdf", "xml", "xml"]
    assert texts(sip, f"s:FileGroup/{previous}/g/Gruppo/text()") == ["primo"]
    assert texts(sip, f"s:FileGroup/{previous}/f:f/f:Medico/text()") == ["Rossi"]
    assert texts(sip, f"s:FileGroup/{previous}/FileMetadatiEsterni/scheda/Reparto/text()") == ["Maternità"]
    assert texts(sip, "//Annidato") == []
    searchable = {tuple(pair) for pair in sip.aip.metadata}
    assert {("Reparto", "Maternità"), ("Medico", "Rossi"), ("ID", "OLD-1"), ("Oggetto", "Vecchio")} <= searchable


@needs_reference
def test_the_new_index_is_valid_by_the_reference_schema(producer):
    schema = reference_schema("sincro-2010.xsd")
    schema.assertValid(etree.fromstring(stored_files.read(imported(producer, PACKAGE), layout.INDEX)))


def test_hashes_are_computed_anew_in_the_producers_algorithm(producer):
    producer.algoritmo_hash, producer.codifica_hash = "SHA-512", "BASE64"
    producer.save()
    (found,) = texts(imported(producer, PACKAGE), "//s:File[s:Path='doc/a.pdf']/s:Hash[@s:function='SHA-512']")
    assert base64.b64decode(found.text) == hashlib.sha512(A).digest()


@pytest.mark.parametrize(
    ("change", "path", "message"),
    [
        ({"doc/a.pdf": B}, "doc/a.pdf", conversion.WRONG_HASH),
        ({"doc/a.pdf": None}, "doc/a.pdf", conversion.MISSING_FILE),
        ({"meta/a.xml": None}, "meta/a.xml", conversion.MISSING_METADATA),
        (
            {"IdC_1.xml": OLD.replace(hashlib.sha256(A).hexdigest().encode(), b"")},
            "doc/a.pdf",
            conversion.UNREADABLE_HASH,
        ),
        ({"IdC_1.xml": OLD.replace(b"doc\\a.pdf", b"%00"), "doc/a.pdf": None}, "\ufffd", conversion.MISSING_FILE),
    ],
    ids=range(5),
)
def test_what_is_amiss_is_reported_everywhere_and_the_package_is_kept(change, path, message, producer):
    sip = imported(producer, {name: data for name, data in (PACKAGE | change).items() if data}, "WARN")
    assert findings(sip) == [(path, message)]
    assert f"{message}: «{path}»" in receipt(producer, "PdA 1.zip")[0]["Messaggio"]
    pisip = etree.fromstring(package_of(sip.aip)["sip/SIP-UD/PISIP.xml"])
    assert pisip.findtext("Anomalie/Anomalia/Descrizione") == message


def test_an_old_hash_is_checked_in_its_own_algorithm_and_spelling(producer):
    old = OLD.replace(
        b'"SHA-256">' + hashlib.sha256(A).hexdigest().encode(), b'"sha1">' + base64.b64encode(hashlib.sha1(A).digest())
    )
    assert findings(imported(producer, PACKAGE | {"IdC_1.xml": old})) == []


def test_external_metadata_goes_through_the_producers_stylesheet(producer):
    producer.import_xslt = XSLT.format('<r><Unita><xsl:value-of select="//Reparto"/></Unita></r>')
    producer.save()
    assert texts(imported(producer, PACKAGE), "//FileMetadatiEsterni/r/Unita/text()") == ["Maternità"]


def test_when_the_stylesheet_fails_the_metadata_comes_in_as_it_is(producer):
    producer.import_xslt = XSLT.format('<xsl:message terminate="yes">no</xsl:message>')
    producer.save()
    sip = imported(producer, PACKAGE, "WARN")
    assert "senza la trasformazione XSLT" in findings(sip)[0][1]
    assert texts(sip, "//FileMetadatiEsterni/scheda/Reparto/text()") == ["Maternità"]


def test_external_metadata_that_is_not_xml_stays_only_as_a_file(producer):
    old = idc("K", listed("a.pdf", A, more=external("m.csv", b"a;b\n1;2\n")))
    sip = imported(producer, {"IdC.xml": old, "a.pdf": A, "m.csv": b"a;b\n1;2\n"}, "WARN")
    assert "Metadati esterni non importati" in findings(sip)[0][1]
    assert "m.csv" in [file.name for file in sip.files]


@pytest.mark.parametrize("expression", [r"IdC.*", ""])
def test_the_index_is_the_signed_one_that_no_other_cites(expression, producer):
    producer.import_indice_regex = expression
    producer.save()
    new = idc("NEW", listed("a.pdf", A), source="OLD").encode()
    members = {"IdC_0.xml": idc("OLD", listed("a.pdf", B)), "IdC_1.xml": new, "a.pdf": A, "fattura.xml": "<f/>"}
    sip = imported(
        producer,
        {f"PdA/{name}": data for name, data in members.items()} | {"PdA/IdC_1.xml.p7m": seal.current().cades(new)},
    )
    assert Deposit.objects.get(uuid=sip.uuid).old_index == "IdC_1.xml.p7m"
    assert sip.aip, sip.reason


def test_a_confidential_record_stays_confidential(producer):
    old = idc("K", listed("a.pdf", A, more=embedded("<m><Riservato>true</Riservato></m>")))
    assert imported(producer, {"IdC.xml": old, "a.pdf": A}).aip.confidentiality == 1


def test_a_package_imported_twice_is_pointed_out(producer):
    package = zipped(PACKAGE)
    first, second = (deposit(producer, package, folder=Folder.IMPORT) for _ in range(2))
    assert second["Codice Esito"] == "WARN"
    assert f"già stato importato con il SIP {first['ID SIP']}" in second["Messaggio"]


def test_packages_are_found_in_subfolders_and_other_files_are_left(producer):
    drop(producer, zipped(PACKAGE), "2019/01/p.zip", Folder.IMPORT)
    manifest = drop(producer, b"<m/>", "manifesto.xml", Folder.IMPORT)
    collect(producer, Folder.IMPORT)
    assert receipt(producer, "p.zip")[0]["Codice Esito"] == "OK"
    assert manifest.exists()


@pytest.mark.parametrize(
    ("typology", "members", "cause"),
    [
        ("", PACKAGE, "IMPORT_TIPOLOGIA"),
        ("Ignota", PACKAGE, "La tipologia [Ignota] non è configurata"),
        ("Importazione", {"indice.xml": OLD}, "IMPORT_INDICE_REGEX"),
        ("Importazione", {"IdC.xml": "<altro/>"}, "Non è un indice SInCRO"),
    ],
    ids=range(4),
)
def test_what_cannot_be_imported_is_refused_with_its_cause(typology, members, cause, producer):
    producer.import_tipologia = typology
    producer.save()
    row = deposit(producer, zipped(members), folder=Folder.IMPORT)
    assert row["Codice Esito"] == "ERROR"
    assert cause in row["Messaggio"]


def test_the_report_has_a_row_for_each_differing_hash(producer, client):
    imported(producer, PACKAGE, name="sano.zip")
    imported(producer, PACKAGE | {"doc/a.pdf": B}, "WARN")
    client.force_login(make_user(producer))
    response = client.get(reverse("flusso:csv"), {"outcome": "WARN"})
    (row,) = csv.DictReader(response.getvalue().decode("utf-8-sig").splitlines(), delimiter=";")
    assert (row["Pacchetto"], row["File"], row["Stato del SIP"]) == ("PdA 1.zip", "doc/a.pdf", "ARCHIVED")
    assert row["Hash nell'indice"] == f"SHA-256 {hashlib.sha256(A).hexdigest()}"
    assert row["Hash calcolato"] == f"SHA-256 {hashlib.sha256(B).hexdigest()}"


def test_a_run_is_hidden_from_other_producers_and_from_lower_clearances(producer, client):
    Typology.objects.filter(name="Importazione").update(confidentiality=3)
    sip = imported(producer, PACKAGE)
    for user, status in (
        (make_user(make_producer("altro"), "estraneo", clearance=9), 404),
        (make_user(producer, "basso", clearance=2), 404),
        (make_user(producer, "alto", clearance=3), 200),
    ):
        client.force_login(user)
        assert client.get(reverse("flusso:import", args=[sip.uuid])).status_code == status
        for route in ("flusso:imports", "flusso:csv"):
            assert (b"PdA 1.zip" in client.get(reverse(route)).getvalue()) is (status == 200)


def test_an_archivist_finds_a_differing_hash_from_the_list_of_runs(producer, page):
    sign_in(page, make_user(producer, clearance=9))
    page.goto(reverse("flusso:imports"))
    assert page.get_by_text("Non è ancora stato importato nulla").is_visible()
    imported(producer, PACKAGE, name="sano.zip")
    imported(producer, PACKAGE | {"doc/a.pdf": B}, "WARN")
    deposit(producer, b"testo", "rotto.zip", Folder.IMPORT)
    page.reload()
    assert_accessible(page)
    page.get_by_label("Esito").select_option("WARN")
    page.get_by_role("button", name="Filtra").click()
    page.wait_for_url("**outcome=WARN")
    assert page.locator("tbody tr").count() == 1
    page.get_by_role("link", name="PdA 1.zip").click()
    page.get_by_text(hashlib.sha256(B).hexdigest()).wait_for()
    assert_accessible(page)

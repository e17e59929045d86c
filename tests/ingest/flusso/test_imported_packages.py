"""Packages as other conservators really write them: none is refused for what cannot be corrected, or misread."""

import pytest
from lxml import etree

from digip import seal
from digip.producers.models import Typology
from ingest import layout
from ingest.flusso.models import Deposit
from ingest.flusso.preingest import conversion
from ingest.reports import stored_files
from tests.support import sips
from tests.support.flusso import embedded, external, findings, idc, imported, listed
from tests.support.ingest import archive_unit, package_of
from tests.support.producers import make_producer, make_user

pytestmark = pytest.mark.django_db

A, B = sips.pdf(), sips.pdf()
URN = "urn:AMB:ente:aoo:PG-2016-7:DOC00001:00001"
DROPS_ALL = """<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
<xsl:template match="/"><r/></xsl:template></xsl:stylesheet>"""


@pytest.fixture
def producer():
    made = make_producer(import_tipologia="Importazione")
    Typology.objects.create(producer=made, name="Importazione", retention_years=5)
    make_user(made, clearance=7)
    return made


def warnings(sip):
    return " ".join(etree.fromstring(stored_files.read(sip, layout.RDV)).xpath("//RegoleNonValidate//messaggio/text()"))


@pytest.mark.parametrize(
    ("name", "data", "anomaly", "warning"),
    [
        ("Determina n.12", A, conversion.UNTELLING_NAME, conversion.UNTELLING_NAME),
        ("000123.dat", b"\x00\x01\x02\xfe" * 9, conversion.UNTELLING_NAME, "non è un formato accettato"),
        ("allegato", A, conversion.UNTELLING_NAME, conversion.UNTELLING_NAME),
        ("vuoto.pdf", b"", conversion.EMPTY_FILE, conversion.EMPTY_FILE),
        ("lettera.doc", A, None, "non corrisponde al formato [doc]"),
    ],
    ids=range(5),
)
def test_a_file_that_is_not_what_its_name_says_is_preserved_and_named_in_the_rdv(
    name, data, anomaly, warning, producer
):
    sip = imported(producer, {"IdC.xml": idc("K", listed(name, data)), name: data}, "WARN" if anomaly else "OK")
    assert findings(sip) == ([(name, anomaly)] if anomaly else [])
    assert warning in warnings(sip)
    assert data in package_of(sip.aip).values()


def test_a_typology_that_lists_its_formats_still_refuses_the_others(producer):
    Typology.objects.update(formats=["XML"])
    assert imported(producer, {"IdC.xml": idc("K", listed("a.pdf", A)), "a.pdf": A}).code == "002"


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("FileVersati/AMB_ente_aoo_PG-2016-7_DOC00001_00001.pdf", A, None),
        ("FileVersati/AMB_ente_aoo_PG-2016-7_DOC00001_00001.pdf", B, conversion.WRONG_HASH),
        ("FileVersati/1.pdf", A, None),
        ("FileVersati/1.pdf", B, conversion.MISSING_FILE),
    ],
    ids=range(4),
)
def test_with_no_path_a_sound_file_is_told_from_a_damaged_one(name, data, expected, producer):
    old = idc("K", listed("", A, id=URN)).replace("<s:Path></s:Path>", "")
    sip = imported(producer, {"IdC.xml": old, name: data}, "WARN" if expected else "OK")
    assert [message for _, message in findings(sip)] == ([expected] if expected else [])


def test_a_file_whose_name_was_garbled_is_not_called_missing_and_an_unlisted_one_is_noted(producer):
    members = {"IdC.xml": idc("K", listed("città.pdf", A)), "cittÃ_.pdf": A, "altro.pdf": B}
    sip = imported(producer, members, "WARN")
    assert findings(sip) == [("cittÃ_.pdf", conversion.RENAMED_FILE)]
    assert etree.fromstring(stored_files.read(sip, layout.PACKAGING)).xpath("FileNonElencati/*/text()") == ["altro.pdf"]


@pytest.mark.parametrize(("name", "form"), [("IdC.p7m", "cades"), ("IdC.xml.P7M", "cades"), ("firmato.xml", "xades")])
def test_a_plain_index_may_lie_beside_its_signed_copy(name, form, producer):
    old = idc("K", listed("a.pdf", A)).encode()
    sip = imported(producer, {"IdC.xml": old, name: getattr(seal.current(), form)(old), "a.pdf": A})
    assert (Deposit.objects.get().old_index, len(sip.files), sip.code) == (name, 3, "000")


def test_a_plain_index_that_differs_from_the_signed_one_is_pointed_out(producer):
    signed = seal.current().cades(idc("K", listed("a.pdf", A)).encode())
    sip = imported(producer, {"IdC.xml": idc("K", listed("a.pdf", B)), "IdC.xml.p7m": signed, "a.pdf": A}, "WARN")
    assert findings(sip) == [("IdC.xml", conversion.DIFFERING_COPY)]


@pytest.mark.parametrize(
    ("metadata", "level", "years", "outcome"),
    [
        ("<livello_di_riservatezza>0</livello_di_riservatezza>", 2, 5, "OK"),
        ("<livello_di_riservatezza>0</livello_di_riservatezza><Riservato>Sì</Riservato>", 3, 5, "OK"),
        ("<LivelloRiservatezza>4</LivelloRiservatezza>", 4, 5, "OK"),
        ("<livello_di_riservatezza>alto</livello_di_riservatezza>", 7, 5, "WARN"),
        ("<TempoDiConservazione>Conservazione permanente</TempoDiConservazione>", 2, 9999, "OK"),
        ("<TempoDiConservazione>30 anni</TempoDiConservazione>", 2, 30, "OK"),
        ("<TempoDiConservazione>1</TempoDiConservazione>", 2, 5, "OK"),
    ],
    ids=range(7),
)
def test_neither_confidentiality_nor_retention_drops_on_the_way_in(metadata, level, years, outcome, producer):
    producer.riservatezza_default, producer.riservatezza_riservato = 2, 3
    producer.save()
    old = idc("K", listed("a.pdf", A, more=embedded(f"<m>{metadata}</m>")))
    aip = imported(producer, {"IdC.xml": old, "a.pdf": A}, outcome).aip
    assert (aip.confidentiality, aip.retention_years) == (level, years)


@pytest.mark.parametrize("obstacle", ["stylesheet", "size", "not XML"])
def test_external_metadata_that_is_not_brought_in_still_protects_its_record(obstacle, producer, settings):
    data = b"<m><Riservato>true</Riservato><TempoDiConservazione>illimitata</TempoDiConservazione></m>"
    if obstacle == "stylesheet":
        producer.import_xslt = DROPS_ALL
        producer.save()
    elif obstacle == "size":
        settings.MAX_INDEX_BYTES, data = 40_000, data + b" " * 10_000
    else:
        data = "Riservato;Tempo di conservazione\r\nsì;illimitata".encode("utf-16")
    members = {"IdC.xml": idc("K", listed("a.pdf", A, more=external("m.xml", data))), "a.pdf": A, "m.xml": data}
    aip = imported(producer, members, "OK" if obstacle == "stylesheet" else "WARN").aip
    assert (aip.confidentiality, aip.retention_years) == (1, 9999)


def test_a_record_that_another_digip_kept_for_ever_is_still_kept_for_ever(producer):
    Typology.objects.filter(name="Determina").update(retention_years=None)
    assert imported(producer, package_of(archive_unit())).aip.retention_years == 9999

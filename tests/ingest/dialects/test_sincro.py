import base64
import datetime
import hashlib
import re
import subprocess

import pytest

from digip import hashing
from ingest.dialects import sincro
from ingest.dialects.problems import InvalidIndex
from ingest.kip import DocumentRole
from sincro import reader
from sincro.errors import Unreadable
from tests.support.flusso import METADATA, UNI, embedded, external, idc, listed
from tests.support.tools import needs

DIGEST = hashlib.sha256(b"pdf")
PLAIN = idc("K 1", listed("atti/a+b è.pdf", b"pdf"))
SIGNATURE = '<ds:Signature xmlns:ds="http://www.w3.org/2000/09/xmldsig#"><ds:SignedInfo/></ds:Signature>'


def load(text, **options):
    return sincro.load(text.encode(), **options)


def essence(kip):
    ((name, file),) = sincro.declared_files(reader.read(kip.source)).items()
    (component,) = kip.file_components()
    assert component.id == name
    return kip.key.number, kip.typology, kip.subject, file.path, hashing.read(component.hash, component.algorithm)


EXPECTED = ("K 1", "Determina", "Città", "atti/a+b è.pdf", ("SHA-256", DIGEST.hexdigest()))


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode(),
        PLAIN.replace("s:", "syncro:").replace("xmlnsyncro:s=", "xmlns:syncro=").encode(),
        re.sub(r"(?<=[</ ])s:", "", PLAIN).replace("xmlns:s", "xmlns").encode(),
        PLAIN.replace(UNI, "http://www.cnipa.gov.it/sincro/").encode(),
        PLAIN.replace(" s:", " ").encode(),
        PLAIN.replace("<Metadati>", "").replace("</Metadati>", "").encode(),
        PLAIN.replace(METADATA, f"<![CDATA[{METADATA}]]>").encode(),
        PLAIN.replace("</s:IdC>", f"{SIGNATURE}</s:IdC>").encode(),
        PLAIN.replace(DIGEST.hexdigest(), base64.b64encode(DIGEST.digest()).decode()).encode(),
        PLAIN.replace(DIGEST.hexdigest(), f"\n {DIGEST.hexdigest().upper()}\n").encode(),
        *(PLAIN.replace("atti/", start).encode() for start in ("atti\\", "./atti/", "/atti/", ".\\atti\\")),
        PLAIN.replace(" è.pdf", "%20%C3%A8.pdf").encode(),
        PLAIN.replace("<s:ID>K 1", "<s:ID>\n  K 1\n").encode(),
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        f"\r\n{PLAIN}".encode(),
    ],
    ids=lambda data: hashlib.sha256(data).hexdigest()[:6],
)
def test_every_way_of_writing_an_index_gives_the_same_package(data):
    assert essence(sincro.load(data)) == EXPECTED


@needs("openssl")
@pytest.mark.parametrize("form", ["DER", "PEM"])
def test_an_index_is_read_from_inside_a_p7m(form, tmp_path):
    (tmp_path / "i.xml").write_bytes(PLAIN.encode("cp1252"))
    for command in (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=x -keyout k -out c",
        f"cms -sign -binary -nodetach -in i.xml -signer c -inkey k -outform {form} -out i.p7m",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    signed = (tmp_path / "i.p7m").read_bytes()
    assert essence(sincro.load(signed)) == EXPECTED
    with pytest.raises(InvalidIndex, match="busta firmata è danneggiata"):
        sincro.load(signed[:600])


@pytest.mark.parametrize(("source", "modifies"), [("", False), ("K", True), (" K ", True), ("another", False)])
def test_a_source_with_the_same_key_makes_a_modification(source, modifies):
    assert load(idc("K", listed("a.pdf", b""), source=source)).modifies is modifies


@pytest.mark.parametrize(
    ("metadata", "xpath", "typology"),
    [
        (METADATA, "", "Determina"),
        ("<TipologiaUnitaDocumentaria>Delibera</TipologiaUnitaDocumentaria>", "", "Delibera"),
        ("<Altro/>", "", "Referti"),
        ('<m xmlns="urn:x"><Tipo> Fattura </Tipo></m>', "//m/Tipo", "Fattura"),
        ('<x:m xmlns:x="urn:x" tipo="Fattura"/>', "//x:m/@tipo", "Fattura"),
        (METADATA, "/sincro:IdC/sincro:VdC/sincro:ID", "V-K"),
        (METADATA, "//unknown:Tipo", ""),
    ],
)
def test_the_typology_is_in_a_usual_place_or_where_the_producer_says(metadata, xpath, typology):
    volume = "<s:VdCGroup><s:Label>Referti</s:Label></s:VdCGroup>"
    index = idc("K", listed("a.pdf", b""), more=embedded(metadata), volume=volume)
    assert load(index, typology_xpath=xpath).typology == typology


def test_embedded_metadata_is_searchable_wherever_it_is_and_however_it_is_shaped():
    of_file = '<m xmlns="urn:x" reparto="RX"><Medico>Rossi</Medico><dato nome="Esame">TAC</dato></m>'
    of_group = '<m><d><Nome>Sede</Nome><Valore>Jesi</Valore></d><d name="Piano" value="2"/><Nome>Ada</Nome></m>'
    kip = load(idc("K", listed("d/a.pdf", b"", more=embedded(of_file)) + embedded(of_group)))
    assert kip.metadata == (
        *[("Chiave", "K"), ("IdVolume", "V-K"), ("NomeComponente", "a.pdf")],
        *[("TipologiaDocumentale", "Determina"), ("Oggetto", "Città")],
        *[("reparto", "RX"), ("Medico", "Rossi"), ("Esame", "TAC"), ("Sede", "Jesi"), ("Piano", "2"), ("Nome", "Ada")],
    )


def test_embedded_metadata_gives_unit_date_retention_and_confidentiality():
    metadata = (
        "<m><CodiceUnitaOrganizzativa>RAG</CodiceUnitaOrganizzativa><Data>2020-02-03</Data>"
        "<Riservato>true</Riservato><TempoDiConservazione>10</TempoDiConservazione></m>"
    )
    kip = load(idc("K", listed("a.pdf", b""), more=embedded(metadata)))
    assert (kip.org_unit, kip.date, kip.retention_years) == ("RAG", datetime.date(2020, 2, 3), 10)
    assert kip.confidential


@pytest.mark.parametrize(
    ("text", "confidential"), [("Sì", True), ("S", True), ("NO", False), ("false", False), ("", False)]
)
def test_a_package_is_confidential_unless_it_plainly_says_no(text, confidential):
    assert (
        load(idc("K", listed("a.pdf", b""), more=embedded(f"<Riservato>{text}</Riservato>"))).confidential
        is confidential
    )


def test_a_date_may_be_written_day_first():
    kip = load(idc("K", listed("a.pdf", b""), more=embedded("<DataDocumento>03/02/2020</DataDocumento>")))
    assert kip.date == datetime.date(2020, 2, 3)


def test_groups_become_documents_and_each_file_is_one_component_with_its_own_id():
    shared = external("m.xml", b"<m/>")
    kip = load(idc("K", listed("a.pdf", b"a", more=shared), listed("b.pdf", b"b", more=shared)))
    assert [(document.role, [(each.id, each.name) for each in document.components]) for document in kip.documents] == [
        (DocumentRole.MAIN, [("1", "a.pdf")]),
        (DocumentRole.ALLEGATO, [("1-2", "b.pdf")]),
        (DocumentRole.ANNESSO, [("M-4", "m.xml")]),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "vuoto"),
        ("<UnitaDocumentaria/>", "Non è un indice SInCRO"),
        (PLAIN[:-5], "ben formato"),
        (PLAIN.replace("<s:ID>K 1", "<s:ID> "), "SelfDescription/ID, è vuota"),
        (re.sub("<s:VdC>.*</s:VdC>", "", PLAIN), "Riga .*VdC"),
    ],
    ids=range(5),
)
def test_a_bad_index_is_refused_with_its_cause(text, cause):
    with pytest.raises(InvalidIndex, match=cause):
        load(text)


@pytest.mark.parametrize("slip", ["<x:Label/><s:VdC>", '<s:VdC x:lingua="it">'])
def test_an_undeclared_prefix_is_refused_even_when_a_mere_warning_follows_it(slip):
    index = idc("K", listed("a.pdf", b"") + embedded('<m xmlns="relativo"/>')).replace("<s:VdC>", slip).encode()
    with pytest.raises(Unreadable, match="prefix x"):
        reader.read(index)
    with pytest.raises(InvalidIndex, match="ben formato"):
        sincro.load(index, typology_xpath="//Label")

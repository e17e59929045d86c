import pytest
from lxml import etree

from ingest.dialects.specific_data import check

NAMES = ["Origine", "Mezzo", "TipoDocumento"]
XSD = """<?xml version="1.0" encoding="ISO-8859-1"?>
<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">
  <xs:element name="DatiSpecifici"><xs:complexType><xs:sequence>
    <xs:element name="PartitaIva">
      <xs:simpleType><xs:restriction base="xs:string"><xs:pattern value="[0-9]{11}"/></xs:restriction></xs:simpleType>
    </xs:element>
    <xs:element name="Importo" type="xs:decimal" minOccurs="0"/>
  </xs:sequence></xs:complexType></xs:element>
</xs:schema>"""
VAT = "<PartitaIva>00000000000</PartitaIva>"


def problems(items, names=(), xsd=""):
    index = etree.fromstring(f"<Indice>\n<DatiSpecifici>\n{items}</DatiSpecifici>coda</Indice>")
    return [str(problem) for problem in check(index[0], names, xsd)]


@pytest.mark.parametrize(
    ("items", "names", "xsd"),
    [
        ("<Qualsiasi>1</Qualsiasi><Qualsiasi/>", (), ""),
        ("<VersioneDatiSpecifici/><Origine/><!-- c --><TipoDocumento>x</TipoDocumento>", NAMES, ""),
        (f"<Mezzo>{'è' * 2000}</Mezzo>", NAMES, ""),
        ("", NAMES, ""),
        (f"<VersioneDatiSpecifici>1</VersioneDatiSpecifici><!-- c -->{VAT}<Importo>1.5</Importo>", NAMES, XSD),
    ],
    ids=["any", "some-in-order", "4000-bytes", "none", "schema"],
)
def test_conforming_data_passes(items, names, xsd):
    assert problems(items, names, xsd) == []


@pytest.mark.parametrize(
    ("items", "names", "xsd", "opening"),
    [
        ("<Altro/>", NAMES, "", "<Altro>, riga 3: non è tra i dati specifici della tipologia; attesi"),
        ("<Mezzo/>\n<Origine/>", NAMES, "", "<Origine>, riga 4: è fuori ordine: deve precedere <Mezzo>"),
        ("<Mezzo/><Mezzo/>", NAMES, "", "<Mezzo>, riga 3: è ripetuto"),
        ("<Mezzo/><VersioneDatiSpecifici/>", NAMES, "", "<VersioneDatiSpecifici>, riga 3: è fuori ordine"),
        ("<A><B/></A>", (), "", "<A>, riga 3: un metadato specifico non può contenere altri elementi"),
        ("testo", (), "", "<DatiSpecifici>, riga 2: contiene del testo"),
        (f"<A>{'è' * 2001}</A>", (), "", "<A>, riga 3: il valore occupa 4002 byte"),
        ("<A/>" * 5001, (), "", "<DatiSpecifici>, riga 2: contiene più di 5000"),
        ("<PartitaIva>12</PartitaIva>", (), XSD, "<PartitaIva>, riga 3: il valore «12» non rispetta lo schema"),
        (f"{VAT}<!-- c -->\n<Altro/>", (), XSD, "<Altro>, riga 4: non è previsto qui"),
        ("", (), XSD, "<DatiSpecifici>, riga 2: manca un elemento richiesto dallo schema della tipologia; atteso <Par"),
        (VAT, (), XSD.replace('"DatiSpecifici"', '"Dati"'), "<DatiSpecifici>, riga 2: non si può controllare"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_a_problem_names_the_item(items, names, xsd, opening):
    (problem,) = problems(items, names, xsd)
    assert problem.startswith(f"Elemento {opening}")


def test_a_schema_reads_no_other_file(tmp_path):
    (tmp_path / "other.xsd").write_text(XSD)
    including = f"""<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">
        <xs:include schemaLocation="{tmp_path}/other.xsd"/></xs:schema>"""
    (problem,) = problems(VAT, (), including)
    assert "non si può controllare" in problem


def test_an_absent_block_is_a_problem_only_for_a_schema_that_requires_something():
    assert check(None, NAMES) == []
    assert "atteso <PartitaIva>" in check(None, NAMES, XSD)[0].message

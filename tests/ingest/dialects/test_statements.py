"""No value falls back on a default without a caveat."""

import datetime
from xml.sax.saxutils import escape

import pytest

from ingest.dialects import proprietary, sincro
from ingest.kip import Topic
from tests.support import sips
from tests.support.flusso import embedded, external, idc, listed

DATED = "<Data>2020-02-03</Data>"


def read(metadata, group=None, **options):
    return sincro.load(idc("K", group or listed("a.pdf", b""), more=embedded(metadata), **options).encode())


def doubted(kip):
    return " ".join(caveat.text for caveat in kip.caveats if caveat.topic is Topic.VALUES)


@pytest.mark.parametrize(
    "metadata",
    [
        "<m><Oggetto>Città</Oggetto><Data>5/3/2019</Data><TempoDiConservazione>30</TempoDiConservazione>"
        "<Riservato>sì</Riservato></m>",
        "<m><OGGETTO>Città</OGGETTO><data_documento>5 marzo 2019</data_documento>"
        "<TEMPO_CONSERVAZIONE>30 anni</TEMPO_CONSERVAZIONE><riservatezza>2</riservatezza></m>",
        '<m><d nome="Oggetto">Città</d><d nome="Data del documento">20190305</d>'
        '<d nome="Tempo di conservazione" valore="trenta anni"/><Riservato value="true"/></m>',
        "<m><Oggetto>Cit<b>tà</b></Oggetto><DataProtocollo>2019-03-05</DataProtocollo>"
        "<AnniConservazione><Valore>30</Valore></AnniConservazione><Riservato><Valore>S</Valore></Riservato></m>",
        escape(
            "<Oggetto>Città</Oggetto><Data>5.3.2019</Data><AnniConservazione>30</AnniConservazione><Riservato>1</Riservato>"
        ),
    ],
)
def test_a_sincro_value_is_found_however_its_name_is_spelled_or_nested(metadata):
    kip = read(metadata)
    assert (kip.subject, kip.date, kip.retention_years) == ("Città", datetime.date(2019, 3, 5), 30)
    assert (kip.confidential, doubted(kip)) == (True, "")


@pytest.mark.parametrize(
    ("metadata", "field", "value", "said"),
    [
        ("<Data>05/03/19</Data>", "date", None, "Data «05/03/19»"),
        ("", "date", None, "vale il giorno del versamento"),
        (f"{DATED}<TempoDiConservazione>a vita</TempoDiConservazione>", "retention_years", 9999, "«a vita»"),
        (
            f"{DATED}<TempoDiConservazione>5</TempoDiConservazione><TempoDiConservazione>20</TempoDiConservazione>",
            *("retention_years", 20, "vale il più lungo"),
        ),
        (f"{DATED}<Oggetto>Atto</Oggetto><Pratica><Oggetto>Ponte</Oggetto></Pratica>", "subject", "Atto", "più valori"),
        (f"{DATED}<Riservato>forse</Riservato>", "confidential", True, "«forse»"),
        (f"{DATED}<Riservato>no</Riservato><Riservato>sì</Riservato>", "confidential", True, "sia che"),
        (f"{DATED}<TipoModifica>A</TipoModifica>", "annuls", False, "TipoModifica «A»"),
        (f"{DATED}<TipoModifica>annullato</TipoModifica>", "annuls", True, "conservata come annullata"),
    ],
)
def test_a_doubtful_sincro_value_takes_the_safe_side_and_is_named(metadata, field, value, said):
    kip = read(f"<m>{metadata}</m>")
    assert getattr(kip, field) == value
    assert said in doubted(kip)


def test_metadata_that_cannot_be_parsed_loses_neither_secrecy_nor_retention():
    kip = read(escape("<m>R & D<Riservato>true</Riservato><TempoDiConservazione>5</TempoDiConservazione></m>"))
    assert (kip.confidential, kip.least_retention_years) == (True, 9999)
    assert "non sono XML ben formato" in doubted(kip)


def test_external_metadata_and_a_source_with_another_id_are_named():
    said = doubted(read(DATED, listed("a.pdf", b"", more=external("m.xml", b"<m/>")), source="k"))
    assert "metadati esterni" in said
    assert "non una modifica" in said


def test_specific_data_can_raise_secrecy_and_retention_in_every_index_of_the_protocol():
    data = {"Riservato": "S", "TempoDiConservazione": "40 anni"}
    for index in (
        sips.unit("1", sips.pdfs(1), version="1.4", specific_data=data),
        sips.modification("1", sips.pdfs(1), document_data=data),
        sips.fascicolo("1", retention_years=5, specific_data=data),
    ):
        kip = proprietary.load(index.encode())
        assert (kip.confidential, kip.least_retention_years) == (True, 40)


def test_a_reference_time_that_cannot_be_used_is_named():
    moment = "<RiferimentoTemporale>0001-01-01T00:00:00</RiferimentoTemporale><ModalitaDiFormazione>"
    kip = proprietary.load(sips.unit("1", sips.pdfs(1)).replace("<ModalitaDiFormazione>", moment).encode())
    assert "RiferimentoTemporale «0001-01-01T00:00:00»" in doubted(kip)


def test_a_sincro_block_written_as_nil_is_absent():
    nil = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:nil="true"'
    holding_nothing = f'<s:MoreInfo s:XMLScheme="m.xsd"><s:ExternalMetadata {nil}/></s:MoreInfo>'
    group = listed("a.pdf", b"", more=f"<s:PreviousHash {nil}/><s:MoreInfo {nil}/>") + holding_nothing
    index = idc("K", group, more=f"<s:SourceIdC {nil}/>{embedded(DATED)}", volume=f"<s:VdCGroup {nil}/>")
    kip = sincro.load(index.encode())
    assert (kip.modifies, kip.caveats, len(kip.documents)) == (False, (), 1)

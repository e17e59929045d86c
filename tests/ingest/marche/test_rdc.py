import copy
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lxml import etree

from tests.support import sips
from tests.support.ingest import MODIFY, SUBMIT, SUBMIT_FASCICOLO, post, submit
from tests.support.producers import make_producer, make_user

FILES = sips.pdfs(2)
SAMPLES = Path(__file__).parents[1] / "dialects" / "samples"
STEPS = (
    "EsitoChiamataWS/CredenzialiOperatore",
    "EsitoChiamataWS/VersioneWSCorretta",
    "EsitoXSD/ControlloStrutturaXML",
    "UnitaDocumentaria/EsitoUnitaDocumentaria/IdentificazioneVersatore",
    "UnitaDocumentaria/DocumentoPrincipale/EsitoDocumento/VerificaTipoDocumento",
    "EsitoChiamataWS/FileAttesiRicevuti",
    "UnitaDocumentaria/EsitoUnitaDocumentaria/UnivocitaChiave",
)
SIGNS = {"POSITIVO": "+", "NEGATIVO": "-", "NON ESEGUITO": "."}


@pytest.fixture(autouse=True)
def user(db):
    return make_user(make_producer())


def steps(rdc):
    assert None not in map(rdc.find, ("IdSIP", "EsitoGenerale/CodiceErrore", "EsitoGenerale/MessaggioErrore"))
    return "".join(SIGNS[rdc.findtext(path)] for path in STEPS)


def test_each_check_is_passed_failed_or_not_run():
    index = sips.unit("1", FILES)
    assert steps(submit(index, FILES, password="no")) == "-......"
    assert steps(submit(index, FILES, version="9")) == "+-....."
    assert steps(submit("<a", FILES)) == "++-...."
    assert steps(submit(index.replace("aoo_test", "x"), FILES)) == "+++-..."
    assert steps(submit(index.replace(">Determina<", ">x<"), FILES)) == "++++-.."
    assert steps(submit(index)) == "+++++-."
    assert steps(submit(index, FILES)) == "+++++++"
    assert steps(submit(index, FILES)) == "++++++-"
    assert steps(post(b"{}", content_type="application/json")) == "..-...."


def test_a_unit_is_named_with_all_its_documents():
    annesso = sips.File("N1", "nota.pdf", sips.pdf())
    record = submit(sips.unit("7", FILES, annessi=[annesso]), [*FILES, annesso]).find("UnitaDocumentaria")
    assert [child.text for child in record.find("Chiave")] == ["7", "2026", "DET"]
    assert record.findtext("StatoConservazione") == "IN_ATTESA_SCHED"
    assert [(each.getparent().tag, each.text) for each in record.iter("IDDocumento")] == [
        ("DocumentoPrincipale", "DOC-F1"),
        ("Allegato", "DOC-F2"),
        ("Annesso", "DOC-N1"),
    ]


@pytest.mark.parametrize("name", ["app", "nessuno"])
def test_the_receipt_of_a_modification_has_only_what_allegato_4_gives_it(name):
    rdc = submit(sips.modification("1"), path=MODIFY, user=name)
    record, taken = rdc.find("UnitaDocumentaria"), name == "app"
    everything = ["Versatore", "Chiave", "DataVersamento", "StatoConservazione", "EsitoUnitaDocumentaria", "Annesso"]
    assert rdc.tag == "EsitoVersAggAllegati"
    assert [child.tag for child in record] == (everything if taken else ["DataVersamento", "EsitoUnitaDocumentaria"])
    assert [child.tag for child in record.find("EsitoUnitaDocumentaria")] == ["CodiceEsito", "IdentificazioneVersatore"]
    assert record.findtext("Annesso/IDDocumento") == ("DOC-M" if taken else None)


def test_a_fascicolo_is_named_by_its_key():
    rdc = submit(sips.fascicolo("6.5/2026/1"), path=SUBMIT_FASCICOLO)
    assert rdc.findtext("UnitaArchivistica/Chiave") == "6.5/2026/1"
    assert rdc.findtext("UnitaArchivistica/EsitoUnitaArchivistica/CodiceEsito") == "POSITIVO"


def test_a_modification_with_two_documents_still_gets_a_valid_rdc():
    second = sips.document("Allegato", "D2", sips.component(FILES[0]), "Determina")
    rdc = submit(sips.modification("1").replace("<Annesso>", second + "<Annesso>"), path=MODIFY)
    assert rdc.findtext("EsitoXSD/ControlloStrutturaXML") == "NEGATIVO"


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(
    st.sampled_from(
        [
            ((SAMPLES / "unit.xml").read_bytes(), SUBMIT),
            ((SAMPLES / "fascicolo.xml").read_bytes(), SUBMIT_FASCICOLO),
            (sips.modification("1").encode(), MODIFY),
        ]
    ),
    st.lists(st.tuples(st.integers(0, 999), st.sampled_from(["", "9" * 9, "è" * 5000, "-1", None])), max_size=12),
)
def test_any_damaged_index_gets_a_valid_rdc(sample, damage):
    root = etree.fromstring(sample[0])
    elements = list(root.iterdescendants())
    for place, text in damage:
        element = elements[place % len(elements)]
        if text is None:
            element.addnext(copy.deepcopy(element))
        else:
            element.text = text
    rdc = submit(etree.tostring(root), path=sample[1])
    assert bool(rdc.findtext("IdSIP")) != bool(rdc.findtext("EsitoGenerale/MessaggioErrore"))

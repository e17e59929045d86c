import re

import pytest

from ingest.dialects.proprietary import load
from ingest.kip import Topic
from tests.ingest.dialects.test_proprietary import FASCICOLO, MODIFICATION, UNIT, line_of, without


def caveats(index):
    return [caveat.text for caveat in load(index.encode()).caveats if caveat.topic is Topic.INDEX]


@pytest.mark.parametrize("index", [UNIT, MODIFICATION, FASCICOLO], ids=["unit", "modification", "fascicolo"])
def test_a_complete_index_has_no_warning(index):
    assert caveats(index) == []


@pytest.mark.parametrize(
    "name",
    [
        *("Riservato", "IdUnitaDocumentaria", "DatiDiRegistrazione", "Soggetti", "Algoritmo", "ModalitaDiFormazione"),
        *("VersioneDelDocumento", "Descrizione", "TipoAggregazione", "NumeroAllegati", "HashVersato"),
    ],
)
def test_what_came_with_allegato_5_is_optional_before_1_6_and_then_a_warning(name):
    assert caveats(without(UNIT, name).replace(">1.6<", ">1.4<")) == []
    assert f"manca <{name}>, obbligatorio nella versione 1.6" in caveats(without(UNIT, name))[0]


def test_the_version_of_the_specific_data_is_never_asked_for():
    assert caveats(without(UNIT, "VersioneDatiSpecifici")) == []


@pytest.mark.parametrize("name", ["TipologiaUnitaArchivistica", "TempoDiConservazione", "Progressivo"])
def test_what_only_the_latest_fascicolo_asks_for_is_a_warning(name):
    assert caveats(without(FASCICOLO, name).replace(">2.0<", ">1.1<")) == []
    assert f"manca <{name}>" in caveats(without(FASCICOLO, name))[0]


def test_a_component_may_be_shaped_like_the_example_of_section_6_2():
    rest = (
        "<IDComponenteVersato>7</IDComponenteVersato><UtilizzoDataFirmaPerRifTemp>>false</UtilizzoDataFirmaPerRifTemp>"
    )
    index = re.sub(r"<Algoritmo>.*?</VersioneDelDocumento>", rest, MODIFICATION, flags=re.DOTALL)
    lacking = {re.search(r"manca <(\w+)>", text)[1] for text in caveats(index.replace("Contenuto", "CONTENUTO"))}
    assert lacking == {"Algoritmo", "ModalitaDiFormazione", "VersioneDelDocumento"}


@pytest.mark.parametrize(
    ("index", "old", "new", "words"),
    [
        (UNIT, "<NumeroAllegati>1", "<NumeroAllegati>2", "dichiara 2, ma gli elementi <Allegato> nell'indice sono 1"),
        (UNIT, "<NumeroAnnessi>1", "<NumeroAnnessi>0", "dichiara 0"),
        (UNIT, "<NumeroAnnotazioni>1", "<NumeroAnnotazioni>3", "dichiara 3"),
        (UNIT, ">D3<", ">D1<", "deve essere univoco"),
        (FASCICOLO, ">Fascicolo</TipoAgg", ">Busta</TipoAgg", "Serie Documentale"),
    ],
    ids=lambda value: value[:20] if len(value) < 200 else "",
)
def test_what_no_formal_check_covers_is_a_warning_with_its_line(index, old, new, words):
    (text,) = caveats(index.replace(old, new, 1))
    assert (f"riga {line_of(index, old)}: " in text, words in text) == (True, True)

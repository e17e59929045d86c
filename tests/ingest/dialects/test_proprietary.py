import copy
import re
from pathlib import Path

import pytest
import xmlschema
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from digip.resources import SCHEMAS
from ingest.dialects.problems import MAX_PROBLEMS, InvalidIndex
from ingest.dialects.proprietary import MAX_NODES, SCHEMA_OF, load, read, validate
from tests.support import sips

SAMPLES = Path(__file__).parent / "samples"
UNIT, FASCICOLO = ((SAMPLES / name).read_text("utf-8") for name in ("unit.xml", "fascicolo.xml"))
MODIFICATION = sips.modification("1", sips.pdfs(2), change="Integrazione")


def without(index, *names):
    return re.sub(rf"<({'|'.join(names)})>.*?</\1>", "", index, flags=re.DOTALL)


def refusal(index):
    with pytest.raises(InvalidIndex) as raised:
        load(index if isinstance(index, bytes) else index.encode())
    return raised.value


def line_of(index, text):
    return index[: index.index(text)].count("\n") + 1


@pytest.mark.parametrize("index", [UNIT, MODIFICATION, FASCICOLO], ids=list(SCHEMA_OF))
def test_another_validator_reads_our_schemas_the_same_way(index):
    schema = xmlschema.XMLSchema(SCHEMAS / SCHEMA_OF[load(index.encode()).dialect])
    assert schema.is_valid(index)
    assert not schema.is_valid(without(index, "Ente"))


@pytest.mark.parametrize(
    "index",
    [
        without(UNIT, "ProfiloArchivistico", "IdUnitaDocumentaria", "DatiDiRegistrazione", "Soggetti"),
        UNIT.replace("<Data>2026-03-02", "<Data>2026/03/02"),
        UNIT.replace("<Data>2026-03-02", "<Data>\n 2026-03-02+01:00 "),
        UNIT.replace("TracciatureModificheUnita", "TracciatureModificaUnita"),
        UNIT.replace("ConformitaCopie", "ConformitaCopia"),
        UNIT.replace("<Cartaceo>False</Cartaceo>", "<Cartaceo/>").replace(">10:15:00<", "><"),
        UNIT.replace(">False</Cartaceo>", ' xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true"/>'),
        UNIT.replace("atto.tsr", "n" * 300),
    ],
    ids=["no-blocks", "slashes", "zone", "tracciature", "conformita", "empty", "nil", "long-name-is-check-8"],
)
def test_each_reading_of_the_specification_is_taken(index):
    assert load(index.encode()).date.isoformat() == "2026-03-02"


@pytest.mark.parametrize(
    ("index", "old", "new", "element", "words"),
    [
        (
            UNIT,
            ">2026-03-02</Data>",
            ">02/03/2026</Data>",
            "Data",
            "«02/03/2026» non è valido; valore atteso: una data",
        ),
        (UNIT, ">2026-03-02</Data>", ">2026/02/30</Data>", "Data", "non esiste"),
        (UNIT, ">2026-03-02</Data>", ">20026-03-02</Data>", "Data", "non esiste"),
        (UNIT, ">2026-03-02</Data>", ">-2026-03-02</Data>", "Data", "non esiste"),
        (UNIT, ">2026</Anno>", ">20260</Anno>", "Anno", "quattro cifre"),
        (UNIT, ">0000123</Numero>", "> </Numero>", "Numero", "è vuoto; valore atteso: un testo non vuoto"),
        (UNIT, ">0000123</Numero>", ">\xa0</Numero>", "Numero", "solo spazi"),
        (UNIT, ">0000123</Numero>", "><!-- a -->\xa0</Numero>", "Numero", "solo spazi"),
        (UNIT, "<Ente>", "<Ente " + " ".join(f'a{n}=""' for n in range(101)) + ">", "Ente", "più di 100 attributi"),
        (UNIT, "Urgente", "x" * 4001, "Note", "lungo 4001 caratteri; il massimo è 4000"),
        (UNIT, ">true</Riservato>", ">sì</Riservato>", "Riservato", "true oppure false"),
        (UNIT, ">File<", ">NASTRO<", "TipoSupportoComponente", "FILE oppure METADATI"),
        (UNIT, "<Ente>comune_test</Ente>", "<Comune/>", "Comune", "di <Versatore>; atteso <Ente>"),
        (UNIT, "<Ente>", '<Ente id="1">', "Ente", "attributo «id»"),
        (UNIT, "<Ente>", "<Ente><b/>", "Ente", "solo testo"),
        (UNIT, "<Versatore>", "<Versatore>testo", "Versatore", "solo altri elementi"),
        (UNIT, "<Note>Urgente</Note>", '<x:Note xmlns:x="urn:x"/>', "{urn:x}Note", "non è previsto"),
        (UNIT, "<Note>Urgente</Note>", '<Note xmlns="urn:x"/>', "{urn:x}Note", "non è previsto"),
        (UNIT, ">A1<", "> P1-T <", "ID", "«P1-T» è già usato alla riga"),
        (MODIFICATION, ">F2<", ">F1<", "ID", "deve essere univoco"),
        (
            MODIFICATION,
            "</Intestazione>",
            "<CodiceUnitaOrganizzativa>RAG</CodiceUnitaOrganizzativa></Intestazione>",
            "CodiceUnitaOrganizzativa",
            "non è previsto",
        ),
        (FASCICOLO, "<Chiave>6.5/2026/4", "<Chiave>altro", "Chiave", "deve coincidere con <IdAggregazione>"),
    ],
    ids=lambda value: value[:20] if len(value) < 200 else "",
)
def test_a_problem_names_element_line_and_what_was_expected(index, old, new, element, words):
    error = refusal(index.replace(old, new, 1))
    assert str(error.problems[0]).startswith(f"Elemento <{element}>, riga {line_of(index, old)}: ")
    assert words in error.problems[0].message


def test_all_problems_come_at_once_with_what_could_be_read():
    error = refusal(without(UNIT, "UserID").replace(">A1<", ">P1-T<").replace(">10<", ">dieci<"))
    assert [problem.element for problem in error.problems] == ["Versatore", "TempoDiConservazione", "ID"]
    assert (str(error.partial.key), len(error.partial.documents)) == ("PG-2026-0000123", 4)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "nullo o vuoto"),
        (b"%PDF-1.7", "non comincia con un elemento"),
        (b"<a>\n<b></a>", "Riga 2: XML non ben formato: <b> della riga 2 è chiuso da </a>"),
        (b"<a>Rossi & figli</a>", "&amp;"),
        (b"<a>citt&agrave;</a>", "&agrave; non esiste"),
        (b"<a>\x0b</a>", "codice 11"),
        (b"<a><b>", "finisce prima di </b>"),
        (b"<a>" * 5000, "non ben formato"),
        (b'<!-- c --><!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', "DOCTYPE"),
        ("<!DOCTYPE a><a/>".encode("utf-16"), "DOCTYPE"),
        (b"<Fattura/>", "atteso <UnitaDocumentaria>"),
        (b'<UnitaDocumentaria xmlns="urn:x"/>', "senza namespace"),
        (b"<a>" + b"<b/>" * MAX_NODES + b"</a>", f"limite di {MAX_NODES}"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_index_is_refused_with_its_cause(data, words):
    error = refusal(data)
    assert words in str(error)
    assert error.partial is None


def test_a_large_index_is_judged_like_a_small_one():
    index = sips.unit("1", sips.pdfs(500))
    assert len(load(index.encode()).documents) == 500
    (late,) = refusal(index.replace("<ID>F499</ID>", "<ID/>")).problems
    assert (late.element, late.line) == ("ID", line_of(index, "<ID>F499<"))
    (last,) = refusal(
        without(index, "DocumentoPrincipale", "Allegati")
        .replace("<Anno>", "<!---->" * 3000 + "<Anno>")
        .replace(">499<", ">0<")
    ).problems
    assert "manca un elemento obbligatorio" in last.message


def test_problems_are_capped_and_say_so():
    problems = refusal(sips.unit("1", sips.pdfs(500)).replace(">1</Ordine", ">x</Ordine")).problems
    assert [problem.element for problem in problems] == ["OrdinePresentazione"] * MAX_PROBLEMS + [""]
    assert "altri errori" in problems[-1].message


@given(st.sampled_from([UNIT, MODIFICATION, FASCICOLO]), st.data())
def test_any_rearranged_index_is_read_and_judged_without_a_fault(index, data):
    root = etree.fromstring(index.encode())
    for _ in range(data.draw(st.integers(1, 4))):
        elements = list(root.iterdescendants())
        element, other = (elements[data.draw(st.integers(0, len(elements) - 1))] for _ in range(2))
        match data.draw(st.integers(0, 3)):
            case 0 if len(element) < len(elements) / 4:
                element.clear()
            case 1:
                element.text = data.draw(st.text("0123456789-/:TZ+ è", max_size=25))
            case 2:
                other.append(copy.deepcopy(element))
            case _:
                element.tag = other.tag
    kip, problems = read(root), validate(root)
    identifiers = [component.id for document in kip.documents for component in document.components]
    assert problems or (kip.key.number and all(identifiers) and len(set(identifiers)) == len(identifiers))
    assert all(problem.line for problem in problems)

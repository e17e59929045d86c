from dataclasses import replace

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from lxml import etree

from digip import xmltools
from ingest.dialects.proprietary import SCHEMA_OF, load, read, validate
from tests.ingest.dialects.test_proprietary import FASCICOLO, MODIFICATION, UNIT, refusal, without

XSI = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance"'
NIL = "{http://www.w3.org/2001/XMLSchema-instance}nil"
INDEXES = pytest.mark.parametrize("index", [UNIT, MODIFICATION, FASCICOLO], ids=list(SCHEMA_OF))


def meaning(root):
    kip = read(root)
    documents = tuple(replace(document, specific_data=None) for document in kip.documents)
    return replace(kip, source=None, specific_data=None, documents=documents, caveats=len(kip.caveats))


@INDEXES
def test_any_element_that_may_be_absent_may_be_nil_with_the_same_meaning(index):
    tried = 0
    for position in range(1, len(list(etree.fromstring(index.encode()).iter(etree.Element)))):
        absent, nil = etree.fromstring(index.encode()), etree.fromstring(index.encode())
        gone, emptied = (list(root.iter(etree.Element))[position] for root in (absent, nil))
        gone.getparent().remove(gone)
        emptied.clear(keep_tail=True)
        emptied.set(NIL, "true")
        if not validate(absent):
            tried += 1
            assert (validate(nil), meaning(nil)) == ([], meaning(absent)), gone.tag
    assert tried > 5


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<Mittente>", f'<Destinatario {XSI} i:nil="true"/><Mittente>'),
        ("<Soggetti>", "<Soggetti><Ruolo><Autore><TipoRuolo/><PF><Cognome/><Nome> </Nome></PF></Autore></Ruolo>"),
        ("<DocumentiCollegati>", "<DocumentiCollegati><DocumentoCollegato><ChiaveCollegamento/></DocumentoCollegato>"),
        ("<Note>", f'<Note {XSI} xmlns:xs="http://www.w3.org/2001/XMLSchema" i:type="xs:string">'),
        ("<Riservato>", f'<Riservato {XSI} i:nil="true">'),
        ("<Intestazione>", f'<Intestazione xmlns="" {XSI} i:nil="false">'),
        ("<Data>2026-03-02", "<Data>2026-03-02T00:00:00.000+01:00"),
        ("</Note>", f'</Note><NonNostro {XSI} i:nil="1"/>'),
    ],
    ids=["other-alternative", "skeleton", "empty-link", "type", "nil-with-value", "not-nil", "time", "unknown-nil"],
)
def test_what_serialisers_write_by_default_changes_nothing(old, new):
    assert old in UNIT
    assert meaning(load(UNIT.replace(old, new, 1).encode()).source) == meaning(load(UNIT.encode()).source)


@pytest.mark.parametrize(
    ("index", "ours", "theirs"),
    [
        (UNIT, "Tracciature", "Tracciatore"),
        (UNIT, "IPAAOO", "IPAA00"),
        (MODIFICATION.replace("Integrazione", "Annullamento"), "TracciatureModifiche", "TracciatoreModifica"),
        (FASCICOLO, "Intestatario", "Intestatarario"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_the_spellings_of_the_specifications_examples_are_read(index, ours, theirs):
    kip = load(index.replace(ours, theirs).encode())
    assert theirs.encode() in etree.tostring(kip.source)
    assert meaning(kip.source) == meaning(load(index.encode()).source)


@pytest.mark.parametrize(
    ("index", "words"),
    [
        (UNIT.replace(">0000123</Numero>", f' {XSI} i:nil="true"/>', 1), "<Numero>, riga 12: è vuoto"),
        (UNIT.replace(">true</Riservato>", ' valore="true"/>'), "attributo «valore»"),
        (without(UNIT, "Note").replace("</ProfiloUnita", "<Annullato/></ProfiloUnita"), "<Annullato>"),
    ],
    ids=["required", "value-in-an-attribute", "unknown-mark"],
)
def test_what_is_needed_or_may_say_something_is_not_taken_out(index, words):
    assert words in str(refusal(index))


@given(st.sampled_from([UNIT, FASCICOLO]), st.lists(st.integers(0, 999), max_size=3))
def test_tidying_never_makes_a_valid_index_invalid(index, places):
    root = etree.fromstring(index.encode())
    elements = list(root.iter(etree.Element))
    for place in places:
        for element in elements[place % len(elements)].iter(etree.Element):
            element.text = None
    assume(xmltools.schema(SCHEMA_OF[root.tag]).validate(root))
    assert [problem for problem in validate(root) if "<NomeComponente>" not in problem.message] == []

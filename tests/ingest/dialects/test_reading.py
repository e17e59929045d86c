import datetime
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aip.keys import Key, Kind
from ingest.dialects.proprietary import load
from ingest.kip import Component, Dialect, DocumentRole, Link, Member, Submitter
from tests.support import sips

SAMPLES = Path(__file__).parent / "samples"


def sample(name):
    return load((SAMPLES / name).read_bytes())


def test_a_unit_with_every_block_is_read_whole():
    kip = sample("unit.xml")
    assert (kip.dialect, kip.version, kip.key) == (Dialect.UNIT, "1.6", Key("0000123", 2026, "PG"))
    assert kip.submitter == Submitter("DIGIP", "comune_test", "aoo_test", "app")
    assert (kip.typology, kip.org_unit, kip.subject) == ("Determina", "TEC", "Viabilità & sosta")
    assert (kip.date, kip.confidential, kip.retention_years) == (datetime.date(2026, 3, 2), True, 10)
    assert kip.links == (Link(Key("7", 2025, "PG"), "Precedente"),)
    assert kip.relevant_documents == ("Manuale di gestione",)
    assert [document.role for document in kip.documents] == list(DocumentRole)
    assert [component.id for component in kip.file_components()] == ["P1", "P1-T", "A1", "N1"]
    main = kip.documents[0]
    assert (main.id, main.description, main.author, main.specific_data[0].text) == ("D1", "Atto", "Ufficio", "Lettera")
    signed = datetime.datetime(2026, 3, 2, 9, tzinfo=datetime.UTC)
    assert main.components == (
        Component("P1", "atto  uno.pdf", True, "PDF", "ab12", "SHA-256", 1, "Contenuto", "", signed),
        Component("P1-T", "atto.tsr", True, "TSR", order=2, type="Marca", parent="P1"),
    )


def test_metadata_is_named_as_an_archivist_would_search():
    metadata = sample("unit.xml").metadata
    assert set(metadata) >= {
        ("Numero", "0000123"),
        ("Classifica", "6.5"),
        ("Classifica", "1.2"),
        ("Fascicolo", "6.5/2026/4"),
        ("OggettoFascicolo", "Strade"),
        ("ParoleChiave", "sosta"),
        ("Segnatura", "c_x000|PG|123"),
        ("Mittente", "Rossi Anna"),
        ("Destinatario", "Ditta Blu"),
        ("Autore", "Ambasciata"),
        ("RUP", "Verdi Ugo"),
        ("CodiceFiscale", "RSSNNA80A41A271X"),
        ("Origine", "Ingresso"),
        ("Descrizione", "Planimetria"),
        ("NomeComponente", "atto.tsr"),
    }
    assert [value for name, value in metadata if name in ("Oggetto", "Anno")] == ["2026", "Viabilità & sosta"]
    assert all(value for _, value in metadata)


def test_a_fascicolo_with_every_block_is_read_whole():
    kip = sample("fascicolo.xml")
    assert (kip.kind, kip.key, kip.typology, kip.subject) == (Kind.FASCICOLO, Key("6.5/2026/4"), "Fascicolo", "Strade")
    assert (kip.date, kip.closed) == (datetime.date(2026, 1, 5), datetime.date(2026, 6, 30))
    assert (kip.retention_years, kip.specific_data[1].text) == (9999, "Nord")
    assert kip.members == (Member(Key("1", 2026, "PG")), Member(Key("2", 2026, "PG"), section="6.5/2026/4.1"))
    assert {("Classifica", "6.5"), ("SoggettoIntestatarioPersonaFisica", "Rossi Anna")} <= set(kip.metadata)


def test_a_repertorio_lists_fascicoli():
    kip = load(sips.fascicolo("REP-2026", typology="Repertorio", fascicoli=["1/2026/1", "1/2026/1"]).encode())
    assert kip.members == (Member(Key("1/2026/1"), Kind.FASCICOLO),)


def test_the_typology_of_an_old_fascicolo_is_its_kind_of_aggregation():
    index = sips.fascicolo("1", version="1.0", typology=None).replace(">Fascicolo<", ">Pratica edilizia<")
    assert load(index.encode()).typology == "Pratica edilizia"


def test_a_modification_takes_subject_and_typology_from_its_document():
    kip = load(sips.modification("5", sips.pdfs(1), role="Allegato", document_type="Parere").encode())
    assert (kip.modifies, kip.annuls, kip.subject, kip.typology) == (True, False, "Parere", "Parere")
    assert kip.documents[0].role is DocumentRole.ALLEGATO


@pytest.mark.parametrize(
    ("options", "annuls"),
    [
        ({"change": "ANNULLAMENTO"}, True),
        ({"change": "Annullamento", "files": sips.pdfs(1)}, True),
        ({"document_type": "Annullamento protocollo"}, True),
        ({"description": "Registrazione annullata"}, True),
        ({"document_data": {"TipoDocumento": "annullamento"}}, True),
        ({}, False),
        ({"description": "Annullamento", "change": "Rettifica"}, False),
        ({"description": "Annullamento di una gara", "files": sips.pdfs(1)}, False),
        ({"description": "Revoca dell'annullamento"}, False),
    ],
)
def test_an_annulment_is_told_from_other_modifications(options, annuls):
    assert load(sips.modification("5", **options).encode()).annuls is annuls


@pytest.mark.parametrize(
    ("word", "meaning"), [("True", True), (" 1 ", True), ("VERO", True), ("Falso", False), ("0", False)]
)
def test_booleans_come_in_any_case_and_in_italian(word, meaning):
    assert load(sips.unit("1", sips.pdfs(1)).replace(">false<", f">{word}<").encode()).confidential is meaning


def test_comments_and_cdata_do_not_cut_a_value():
    index = sips.unit("1", sips.pdfs(1), subject="@").replace("@", "\n uno <!-- x -->due <![CDATA[<tre>]]> ")
    assert load(index.encode()).subject == "uno due <tre>"


def test_a_heap_of_accents_is_left_unsorted():
    heap = "a" + "\u0301\u0316" * 100
    assert load(sips.unit("1", sips.pdfs(1), subject=heap).encode()).subject == heap


@given(st.text(st.characters(categories=["L", "M", "N", "P", "S", "Zs"]), max_size=200))
def test_any_text_is_read_trimmed_and_composed(text):
    kip = load(sips.unit("1", sips.pdfs(1), subject=text).encode())
    assert kip.subject == unicodedata.normalize("NFC", text.strip())

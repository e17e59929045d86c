"""The formal checks of Spec §10, through the endpoint. `submit` also holds each RdC to our schema."""

import base64
import hashlib
from dataclasses import replace

import pytest

from ingest.kip import Topic
from ingest.models import Refusal, Sip
from tests.support import sips
from tests.support.ingest import MODIFY, SUBMIT, SUBMIT_FASCICOLO, accepted, process, refused, submit, warnings
from tests.support.producers import make_producer, make_user

FILES = sips.pdfs(2)
FIRST, SECOND = FILES
INDEX = sips.unit("1", FILES)


@pytest.fixture(autouse=True)
def producer(db):
    producer = make_producer()
    make_user(producer)
    return producer


def assert_refused(rdc, code, words):
    found, message = refused(rdc)
    assert (found, words in message) == (code, True), message
    assert not Sip.objects.filter(uuid=rdc.findtext("IdSIP") or None).exists()


@pytest.mark.parametrize(
    ("login", "code", "words"),
    [({"user": "nessuno"}, "UD-001-007", "Utente errato"), ({"password": "no"}, "UD-001-012", "Password errata")],
)
def test_nothing_is_kept_of_a_stranger(login, code, words, data_folder):
    assert_refused(submit(INDEX, FILES, **login), code, words)
    assert not Refusal.objects.exists()
    assert not [path for path in data_folder.rglob("*") if path.is_file()]


def test_the_user_needs_the_role_and_a_producer(producer):
    make_user(producer, "lettore", roles=["ACCESS"])
    make_user(None, "conservatore")
    assert_refused(submit(INDEX, FILES, user="lettore"), "UD-001-008", "ruolo INGEST")
    assert_refused(submit(INDEX, FILES, user="conservatore"), "UD-001-008", "non appartiene")


def test_the_producer_needs_the_channel(producer):
    producer.channels = "FLUSSO"
    producer.save()
    assert_refused(submit(INDEX, FILES), "UD-001-008", "canale REST")


@pytest.mark.parametrize("part", ["ambiente", "ente", "struttura", "user"])
def test_the_versatore_is_the_caller(part):
    index = sips.unit("1", FILES, versatore=replace(sips.APP, **{part: "altro"}))
    assert_refused(submit(index, FILES), "UD-001-008", f"Versatore/{part.title()}")


@pytest.mark.parametrize(
    ("index", "path", "version", "code", "words"),
    [
        (INDEX, SUBMIT, "1.2", "UD-001-011", "sono ammesse: 1.3, 1.4, 1.5, 1.6"),
        (INDEX, SUBMIT, "1.5", "UD-001-011", "L'indice dichiara la versione [1.6]"),
        (sips.fascicolo("1"), SUBMIT_FASCICOLO, "1.6", "UD-001-011", "sono ammesse: 1.0, 1.1, 2.0"),
        (" ", SUBMIT, "1.6", "XSD-001-002", "L'XMLSIP non può essere nullo o vuoto"),
        (
            INDEX.replace("2026-03-02", "ieri"),
            SUBMIT,
            "1.6",
            "XSD-001-002",
            "Elemento <Data>, riga 26: il valore «ieri»",
        ),
        (INDEX, MODIFY, "1.6", "XSD-001-002", "accetta un indice UnitaDocAggAllegati"),
        (sips.unit("1", FILES, typology="Altro"), SUBMIT, "1.6", "UD-003-001", "[Altro] non è configurata per [Comune"),
        (sips.unit("1", FILES, typology="Fascicolo"), SUBMIT, "1.6", "UD-003-001", "configurate: Determina"),
        (sips.fascicolo("1", typology="Determina"), SUBMIT_FASCICOLO, "2.0", "UD-003-001", "configurate: Fascicolo"),
        (sips.unit("1", FILES, org_unit="X"), SUBMIT, "1.6", "UD-003-002", "[X] non è configurata"),
        (sips.fascicolo("1", version="1.1", org_unit="X"), SUBMIT_FASCICOLO, "1.1", "UD-003-002", "[X]"),
        (sips.fascicolo("1"), SUBMIT_FASCICOLO, "2.0", "COMP-005-001", "numero file caricati"),
    ],
    ids=lambda value: value[-25:] if len(value) < 200 else "",
)
def test_a_refusal_has_its_code_and_says_what_was_expected(index, path, version, code, words):
    assert_refused(submit(index, FILES, path, version=version), code, words)
    assert Refusal.objects.get().code == code


def test_an_unknown_unit_is_a_warning_before_the_version_that_checks_it():
    sip = process(sips.unit("1", FILES, version="1.5", org_unit="X"), FILES, version="1.5")
    assert (sip.org_unit, "«X» non è configurata" in str(warnings(sip))) == (None, True)


def test_a_typology_may_require_the_items_of_allegato_5(producer):
    lacking = INDEX.replace("<Algoritmo>SHA-256</Algoritmo>\n<Modalita", "<Modalita")
    assert "manca <Algoritmo>" in warnings(process(lacking.replace(">1</Numero>", ">2</Numero>"), FILES))[Topic.INDEX]
    producer.typologies.update(require_allegato_5=True)
    assert_refused(submit(lacking, FILES), "XSD-001-002", "manca <Algoritmo>, obbligatorio nella versione 1.6")
    assert warnings(process(INDEX, FILES)) == {}
    accepted(submit(sips.unit("3", FILES, version="1.4"), FILES, version="1.4"))


@pytest.mark.parametrize(
    "index",
    [
        sips.unit("1", FILES, subject="AttivitÃ\xa0").encode(),
        sips.unit("1", FILES, subject="Forlì\ufffd").encode(),
        sips.unit("1", FILES, subject="Più Forlì")
        .replace("UTF-8", "ISO-8859-1")
        .encode()
        .replace(b"\xc3\xb9", b"\xf9"),
    ],
    ids=["garbled-before", "lost-letter", "two-encodings"],
)
def test_garbled_text_is_named_in_the_rdv(index):
    assert "<Oggetto> sembra alterato" in warnings(process(index, FILES))[Topic.VALUES]


def test_before_1_5_parts_with_any_names_are_matched_by_hash():
    sent = [replace(SECOND, id="a", name="a"), replace(FIRST, id="b", name="b")]
    sip = accepted(submit(sips.unit("1", FILES, version="1.4"), sent, version="1.4"))
    assert [file.sha256 for file in sip.files] == [FIRST.sha256, SECOND.sha256]


def test_namesakes_that_only_their_order_tells_apart_are_a_warning():
    files = [replace(file, name="atto.pdf") for file in FILES]
    sip = process(sips.unit("1", files), [replace(file, id="file") for file in files])
    assert "I 2 file di nome [atto.pdf]" in warnings(sip)[Topic.INDEX]


def test_specific_data_follow_the_typology(producer):
    producer.typologies.update(specific_data=["A", "B"], document_data=["C"])
    assert_refused(submit(sips.unit("1", FILES, specific_data={"B": 1, "A": 2}), FILES), "XSD-001-002", "fuori ordine")
    assert_refused(submit(sips.unit("1", FILES, document_data={"A": 1}), FILES), "XSD-001-002", "<C>")
    accepted(submit(sips.unit("1", FILES, specific_data={"B": ""}, document_data={"C": 1}), FILES))


@pytest.mark.parametrize(
    ("sent", "words"),
    [
        ([FIRST], "numero file caricati non compatibile"),
        ([FIRST, SECOND, sips.File("F3", "c.pdf", b"x")], "[F3] è ripetuto o non è l'ID"),
        ([FIRST, FIRST], "Manca il file del componente [F2]"),
        ([FIRST, replace(SECOND, name="altro.pdf")], "numero o nome dei file"),
        ([FIRST, replace(SECOND, name="n" * 256)], "Nome del file troppo lungo. Maggiore di 255 caratteri"),
        ([FIRST, replace(SECOND, data=b"")], "file vuoto"),
        ([FIRST, replace(SECOND, data=b"altro")], "Controllo hash fallito"),
    ],
)
def test_files_are_those_declared(sent, words):
    assert_refused(submit(INDEX, sent), "COMP-005-001", words)


def test_before_1_5_a_name_is_checked_only_in_the_index():
    long = [replace(FIRST, name="n" * 252 + ".pdf")]
    assert_refused(submit(sips.unit("1", long, version="1.4"), [FIRST], version="1.4"), "COMP-005-001", "troppo lungo")
    assert accepted(submit(sips.unit("1", [FIRST], version="1.4"), long, version="1.4")).files[0].name == FIRST.name


def test_a_part_that_is_named_after_no_component_is_matched_by_its_file_name():
    sip = accepted(submit(INDEX, [replace(SECOND, id="file"), replace(FIRST, id="file")]))
    assert [(file.id, file.sha256) for file in sip.files] == [("F1", FIRST.sha256), ("F2", SECOND.sha256)]


@pytest.mark.parametrize("algorithm", ["md5", "sha1", "sha256", "sha512"])
@pytest.mark.parametrize("spell", [lambda raw: raw.hex().upper(), lambda raw: base64.b64encode(raw).decode()])
def test_a_hash_with_no_algorithm_is_told_by_its_length(algorithm, spell):
    file = replace(FIRST, hash=spell(hashlib.new(algorithm, FIRST.data).digest()))
    index = sips.unit("1", [file], version="1.4")
    assert_refused(submit(index, [replace(file, data=b"x")], version="1.4"), "COMP-005-001", "hash fallito")
    accepted(submit(index, [file], version="1.4"))


def test_a_taken_key_names_the_sip_that_holds_it_and_comes_last():
    first = accepted(submit(INDEX, FILES))
    assert_refused(submit(INDEX, FILES), "UD-002-001", str(first.uuid))
    assert_refused(submit(INDEX, [FIRST]), "COMP-005-001", "numero file")


def test_an_unreadable_riservato_keeps_the_refusal_confidential():
    refused(submit(INDEX.replace(">false<", ">sì<"), FILES))
    assert Refusal.objects.get().confidentiality == 1

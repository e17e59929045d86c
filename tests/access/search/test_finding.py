import datetime
import random
import uuid
from decimal import Decimal

import pytest
from django.core.management import call_command
from hypothesis import given
from hypothesis import strategies as st

from access.models import SearchRow
from access.search import finding, indexing, terms, text
from access.search.finding import Cursor
from access.search.query import Between, Contains, Exact, Query
from aip.models import Aip
from tests.support.access import catalogued, found
from tests.support.aggregations import lose_catalogue, restore
from tests.support.ingest import archive_modification, archive_unit
from tests.support.producers import make_producer, make_user


@pytest.mark.parametrize(
    ("stored", "asked"),
    [
        ("Affidabilità dei sistemi", "AFFIDABILITA"),
        ("AFFIDABILITA' DEI SISTEMI", "affidabilità"),
        ("Affidabilita\u0300", "affidabilità"),
        ("Delibera di giunta", "delibere della giunta"),
        ("Lavori dell’acquedotto", "l'acquedotto"),
        ("Scuole comunali", "scuola comunale"),
        ("Protocollo n. 0004711", "4711"),
        ("CIG Z1A2B3C4D5", "z1a2b3c4d5"),
        ("Scrivere a m.rossi@pec.example.it", "m.rossi@pec.example.it"),
        ("Seduta del 2/3/2026", "2026-03-02"),
        ("piano_triennale.pdf", "triennale"),
        ("Lettere e fatture", "fattura lettera"),
        ("Ufficio della biblioteca", "uffici biblioteche"),
        ("Approvazione del pagamento", "pagamenti approvati"),
        ("Via della Spiaggia", "vie spiagge"),
        ("Regolamento AI", "ai"),
        ("Straße", "STRASSE"),
    ],
)
def test_words_are_found_however_they_are_written(user, stored, asked):
    aip = catalogued(user.producer, stored)
    catalogued(user.producer, "Tutt'altro")
    assert found(user, asked) == [aip]
    assert found(user, f"{asked} assente") == []


@pytest.mark.parametrize("odd", ["%", "_", "'", '"', "\\", "\0", "%s", "a & !b | c:*", "{}", "della", "\ud800"])
def test_what_a_user_types_stays_text(user, odd):
    catalogued(user.producer, "Delibera", {"Nota": "qualunque cosa"})
    assert found(user, odd) == found(user, "", Contains("Nota", odd)) == found(user, "", Exact(odd, odd)) == []
    holder = catalogued(user.producer, "", {"Nota": text.printable(f"uno {odd} due")})
    assert found(user, "", Contains("Nota", odd)) == found(user, "", Exact("Nota", f"uno {odd} due")) == [holder]


def test_a_criterion_looks_in_one_value_of_one_metadata(user):
    aip = catalogued(user.producer, "Scuola", [("Mittente", "Società  Rossi srl"), ("Mittente", "Bianchi")])
    assert found(user, "", Exact("mittente", "SOCIETA ROSSI SRL"), Exact("Mittente", "bianchi")) == [aip]
    assert found(user, "", Contains("Mittente", "eta ros"), Contains("Oggetto", "uo")) == [aip]
    for criterion in (Exact("Mittente", "Rossi"), Contains("Mittente", "scuola"), Contains("Mittente", "srl bianchi")):
        assert found(user, "", criterion) == []


def test_a_key_finds_its_record_and_not_those_that_mention_its_numbers(user):
    aip = catalogued(user.producer, number="12")
    other = catalogued(user.producer, "Lotto 12", number="13")
    for spelling in ("PG-2026-12", "pg 0012/2026", "12/2026/PG"):
        assert found(user, spelling) == [aip]
    assert found(user, "12/2026") == [other, aip]


def test_only_the_present_version_is_found_unless_asked_or_named(user):
    first = archive_unit("7", subject="Collaudo")
    second = archive_modification("7")
    assert found(user, "collaudo") == [second]
    assert found(user, "collaudo", all_versions=True) == [second, first]
    assert found(user, str(first.uuid).upper()) == found(user, str(first.sip)) == [first]
    assert found(user, str(uuid.uuid4())) == []


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        ("01/03/2026", "2026-03-31", ["2026-03-01", "31/03/2026", "2026-03-31T23:59:00+01:00"]),
        ("", "1899-12-31", ["1861-03-17"]),
        ("1/4/2026", "", ["2026-04-01"]),
        ("1000", "1234,50", ["1.234,50", "1000"]),
        ("1234.505", "", ["1234.51"]),
        ("", "0", ["-3", "0"]),
    ],
)
def test_ranges_include_both_ends(user, low, high, expected):
    dates = ["1861-03-17", "1900-01-01", "2026-02-28", "2026-03-01", "31/03/2026", "2026-03-31T23:59:00+01:00"]
    for value in (*dates, "2026-04-01", "2026-02-30", "-3", "0", "999,99", "1.234,50", "1000", "1234.51", "n.d."):
        catalogued(user.producer, value, {"Valore": value})
    assert [aip.subject for aip in reversed(found(user, "", Between.read("Valore", low, high)))] == expected


@given(
    st.lists(st.dates(), min_size=3, max_size=3)
    | st.lists(st.decimals(-(10**20), 10**20, places=2) | st.integers(-9, 9).map(Decimal), min_size=3, max_size=3)
)
def test_the_runs_of_a_range_cover_exactly_its_cells(quantities):
    low, middle, high = (terms.Point.of("f", each) for each in sorted(quantities))
    assert set(middle.runs()) & set(terms.runs_between(low.scale, low, high))
    assert bool(set(low.runs()) & set(terms.runs_between(low.scale, middle, None))) == (low.cell == middle.cell)


@given(st.text())
def test_any_text_folds_to_one_line(anything):
    folded = text.fold(anything)
    assert not {"\n", "\0"} & set(folded)
    assert all(text.words(folded))
    assert isinstance(text.as_date(folded) or text.as_number(folded), datetime.date | Decimal | None)


def test_search_shows_exactly_what_visible_to_allows(user, clerk):
    other = make_producer("altro")
    for producer in (user.producer, other):
        for unit in (None, *producer.units.all()):
            for level in (0, 1, 10):
                catalogued(producer, "Delibera", org_unit=unit, confidentiality=level)
    conservator = make_user(None, "staff", roles=["MANAGER"], clearance=1)
    root = make_user(other, "root", units=["RAG"], is_superuser=True)
    submitter = make_user(other, "submitter", roles=["INGEST"])
    for reader, count in ((user, 6), (clerk, 1), (conservator, 12), (root, 9), (submitter, 0)):
        assert found(reader, "delibera") == list(Aip.objects.visible_to(reader).order_by("-pk"))
        assert finding.find(reader, Query(), Cursor()).count.value == count


def test_pages_run_across_blocks_in_both_directions(user):
    size = terms.BLOCK_SIZE
    ids = [5 * size + 1, 5 * size, 5 * size - 1, 2 * size + 9, 2 * size, size - 1, 3]
    for pk in random.Random(1).sample(ids, len(ids)):
        catalogued(user.producer, "Delibera", pk=pk)

    def page(**cursor):
        result = finding.find(user, Query("delibera"), Cursor(**cursor), 3)
        return [aip.pk for aip in result.aips], result.has_previous, result.has_next

    assert page() == page(before=ids[3]) == (ids[:3], False, True)
    assert page(after=ids[2]) == page(before=ids[6]) == (ids[3:6], True, True)
    assert page(after=ids[5]) == (ids[6:], True, False)
    assert page(after=2**63 - 1)[0] == ids[:3]


def test_a_huge_index_is_searchable_to_its_last_file(user, django_assert_num_queries):
    draw = random.Random(1)
    names = [f"{draw.getrandbits(256):064x}.pdf" for _ in range(20_000)]
    metadata = [
        ("Note", "x" * 50_000),
        ("N" * 5000, "e" + "\u0301\u0323" * 50_000),
        *(("File", name) for name in names),
    ]
    aip = catalogued(user.producer, "Grande")
    aip.metadata = metadata
    with django_assert_num_queries(1):
        indexing.add([aip])
    last = names[-1]
    assert found(user, f"grande {last}", Exact("File", last), Contains("File", last[9:40])) == [aip]


def test_metadata_beyond_the_limit_is_left_out_of_the_search_only(user, monkeypatch):
    monkeypatch.setattr(indexing, "MAX_CHARACTERS", 100)
    aip = catalogued(user.producer, "Grande", {"Prima": "parola " * 50, "Dopo": "ultima"})
    assert (found(user, "grande parola"), found(user, "ultima")) == ([aip], [])


def test_a_rebuild_and_reindex_each_make_records_findable_again(user, capsys):
    archived = archive_unit(subject="Collaudo").uuid
    restore(lose_catalogue())
    assert [aip.uuid for aip in found(user, "collaudo")] == [archived]
    SearchRow.objects.update(terms=[])
    call_command("reindex")
    assert capsys.readouterr().out == "Indexed 1 AIPs.\n"
    assert [aip.uuid for aip in found(user, "collaudo")] == [archived]

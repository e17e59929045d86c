import csv
import datetime
import io

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from digip.journal.models import Event
from tests.support import esiti, ingest, sips
from tests.support.esiti import text_of
from tests.support.producers import make_producer, make_user

DAY = "/esiti/2026-03-02/"


def today():
    return f"/esiti/{timezone.localdate()}/"


def numbers(client, path, **query):
    return {sip.number for sip in client.get(path, query).context["page"]}


def exported(client, path, **query):
    content = client.get(path, {"format": "csv", **query}).getvalue().decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(content, newline=""), delimiter=";"))


def test_home_says_what_needs_attention_and_what_is_held(archivist, producer):
    esiti.preserved(), esiti.negative(), esiti.refusal(), esiti.refusal()
    esiti.row(producer, transition="ERROR", finished_at=None)
    esiti.row(producer, transition="ERROR", received_at=timezone.now() - datetime.timedelta(days=8))
    text = text_of(archivist.get("/"))
    for words in ("2 Rifiutati", "1 Esiti negativi", "1 Fermi", "0 In attesa", "Esito negativo 2", "Determina 1"):
        assert words in text


@pytest.mark.parametrize(
    ("roles", "shown", "hidden"),
    [(["ACCESS"], "Patrimonio", "Rifiutati"), (["INGEST"], "Rifiutati", "Patrimonio"), ([], "ruolo", "Patrimonio")],
)
def test_home_shows_each_role_its_part(client, producer, roles, shown, hidden):
    client.force_login(make_user(producer, roles=roles))
    text = text_of(client.get("/"))
    assert shown in text
    assert hidden not in text


def test_a_browser_that_prefers_english_gets_it(archivist):
    assert "Submission outcomes" in text_of(archivist.get("/esiti/", headers={"Accept-Language": "en-GB,it;q=0.5"}))
    assert "Esiti versamenti" in text_of(archivist.get("/esiti/", headers={"Accept-Language": "de"}))


def test_days_are_paged_newest_first(archivist, producer):
    for back in range(52):
        esiti.row(producer, received_at=esiti.MARCH_2 - datetime.timedelta(days=back))
    first = archivist.get("/esiti/").context["page"]
    second = archivist.get(f"/esiti/{first.next_url}").context["page"]
    assert [(esiti.MARCH_2.date() - row.day).days for row in (*first, *second)] == list(range(52))
    assert [row["Giorno"] for row in exported(archivist, "/esiti/", since="2026-03-01")] == ["02/03/2026", "01/03/2026"]


def test_a_day_runs_from_local_midnight_to_local_midnight(archivist, producer):
    midnight = datetime.datetime(2026, 3, 1, 23, tzinfo=datetime.UTC)
    for number, seconds in {"before": -0.001, "first": 0, "last": 86399.999, "after": 86400}.items():
        esiti.row(producer, number=number, received_at=midnight + datetime.timedelta(seconds=seconds))
    assert numbers(archivist, DAY) == {"first", "last"}


def test_filters_narrow_the_day(archivist, producer):
    typology = producer.typologies.first()
    esiti.row(producer, number="1", subject="Sconto del 10%", hierarchy="M", typology=typology)
    esiti.row(producer, number="2", transition="ERROR", origin="FLUSSO")
    assert numbers(archivist, DAY, q="%") == numbers(archivist, DAY, q="SCONTO") == {"1"}
    assert numbers(archivist, DAY, hierarchy="M") == numbers(archivist, DAY, typology=typology.pk) == {"1"}
    assert numbers(archivist, DAY, outcome="negative") == numbers(archivist, DAY, origin="FLUSSO") == {"2"}


def test_a_sip_of_any_day_is_found_by_number_key_or_uuid(archivist, producer):
    sip = esiti.row(producer, register="A-2020-B", year=2026, number="7-1999-bis")
    esiti.row(producer, number="7")
    for text in (sip.number, f" {sip.key} ", str(sip.uuid).upper()):
        assert numbers(archivist, "/esiti/sip/", q=text) == {sip.number}


@pytest.mark.parametrize("query", ["since=ieri", "since=2026-03-03&until=2026-03-01", "q=%00", "outcome=x&format=csv"])
def test_a_bad_filter_is_explained_and_shows_nothing(archivist, producer, query):
    esiti.row(producer)
    response = archivist.get(f"/esiti/sip/?{query}")
    assert b"dp-errors" in response.content
    assert not response.context["page"]


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("2026-02-30/", 404),
        ("0001-01-01/", 200),
        ("9999-12-31/cestino/", 200),
        ("sip/?since=0001-01-01&until=9999-12-31", 200),
        ("?after=x", 400),
    ],
)
def test_odd_addresses_cause_no_fault(archivist, path, status):
    assert archivist.get(f"/esiti/{path}").status_code == status


def test_the_list_refreshes_itself_only_while_something_may_change(archivist, producer):
    esiti.row(producer)
    assert b"hx-trigger" not in archivist.get(DAY).content
    esiti.row(producer, transition="RUNNING", finished_at=None, due_at=timezone.now())
    assert b"hx-trigger" in archivist.get(DAY).content


def test_the_export_has_every_page_no_formula_and_a_line_in_the_journal(archivist, producer):
    for _ in range(60):
        esiti.row(producer, subject='=1+1; "più"')
    rows = exported(archivist, DAY)
    assert len(rows) == 60
    assert {(row["Oggetto"], row["Ricevuto"], row["Esito"]) for row in rows} == {
        ('\'=1+1; "più"', "02/03/2026 11:00:00", "Conservato")
    }
    assert Event.objects.get(action="export").actor == "app"


def test_lists_and_exports_leave_out_what_the_user_may_not_see(client, producer, user):
    def refusal(**options):
        """For a missing file, so that its level and its organisational unit are known."""
        ingest.refused(ingest.submit(sips.unit(sips.fresh(), sips.pdfs(1), **options), []))

    esiti.preserved(org_unit="RAG", subject="visibile"), refusal(org_unit="RAG", subject="visibile")
    esiti.refusal(org_unit="RAG", subject="segreto")
    for options in ({"org_unit": "TEC"}, {"org_unit": "RAG", "confidential": True}):
        esiti.preserved(subject="segreto", **options), refusal(subject="segreto", **options)
    esiti.row(make_producer("altro"), subject="segreto", received_at=timezone.now())
    client.force_login(make_user(producer, "rag", units=["RAG"]))
    for path in (today(), f"{today()}cestino/", "/esiti/sip/", "/esiti/cestino/"):
        assert "segreto" not in text_of(client.get(path))
        assert [row["Oggetto"] for row in exported(client, path)] == ["visibile"]
    assert "Presi in carico 1 Cestino 1" in text_of(client.get(today()))


def test_a_unit_sees_its_sips_of_every_day_from_the_first_on(client, producer):
    client.force_login(make_user(producer, "rag", units=["RAG"]))
    assert numbers(client, "/esiti/sip/") == set()
    for days in (0, 400):
        moment = esiti.MARCH_2 - datetime.timedelta(days=days)
        esiti.row(producer, number=days, org_unit=producer.units.get(code="RAG"), received_at=moment)
    assert numbers(client, "/esiti/sip/") == {"0", "400"}


def test_the_conservators_staff_can_narrow_to_a_producer(client, producer):
    esiti.row(producer, number="1"), esiti.row(make_producer("altro"), number="2")
    client.force_login(make_user(None, "operatore", roles=["OPERATOR"]))
    assert numbers(client, DAY) == {"1", "2"}
    assert numbers(client, DAY, producer=producer.pk) == {"1"}
    assert "Presi in carico 1" in text_of(client.get(DAY, {"producer": producer.pk}))


def test_query_counts_do_not_grow_with_the_rows(archivist, producer):
    def queries():
        paths = ["/", "/esiti/", "/esiti/sip/", "/esiti/cestino/", today(), f"{today()}cestino/"]
        found = {}
        for path in (*paths, "/esiti/sip/?format=csv"):
            with CaptureQueriesContext(connection) as captured:
                archivist.get(path).getvalue()
            found[path] = len(captured)
        return found

    esiti.preserved(), esiti.refusal()
    queries()  # The first request also settles the session.
    few = queries()
    for n in range(8):
        typology = producer.typologies.create(name=f"T{n}")
        esiti.row(producer, typology=typology, user=make_user(producer, f"u{n}"), received_at=timezone.now())
        esiti.row(producer, received_at=timezone.now() - datetime.timedelta(days=n)), esiti.refusal()
    assert queries() == few
    assert max(few.values()) <= 12

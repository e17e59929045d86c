import datetime
import threading
from collections import Counter

import pytest
from django.db import connection, transaction
from django.utils import timezone
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from aip.models import Aip
from digip.database import protection
from digip.storage import recovery
from ingest.models import Sip, Transition
from ingest.web import chart, counts, folding, outcomes
from ingest.web.models import DailyCount
from ingest.web.outcomes import Outcome
from tests.support import esiti, ingest, sips
from tests.support.producers import make_producer, make_user

_STATES = st.sampled_from([(finished, move) for finished, moves in outcomes.OF_SIPS.values() for move in moves])
_CHANGES = st.tuples(st.sampled_from(["add", "add", "move", "hide", "delete", "fold"]), _STATES, st.integers(0, 2))


def counted(user):
    days = counts.by_day(DailyCount.objects.visible_to(user))
    return {(row["day"], outcome): row[outcome] for row in days for outcome in Outcome if row[outcome]}


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(_CHANGES, max_size=15))
def test_the_totals_equal_a_real_count_after_any_changes(producer, user, changes):
    for action, (finished, transition), n in changes:
        state = {"transition": transition, "finished_at": timezone.now() if finished else None}
        some = Sip.objects.filter(year=n)
        if action == "add":
            esiti.row(producer, year=n, received_at=esiti.MARCH_2 + datetime.timedelta(days=n), **state)
        elif action == "move":
            some.update(**state)
        elif action == "hide":
            some.update(confidentiality=1)
        elif action == "delete":
            with protection.lifted():
                some.delete()
        else:
            folding.fold()
    visible = Sip.objects.visible_to(user)
    assert counted(user) == Counter((timezone.localdate(sip.received_at), outcomes.of(sip)) for sip in visible)
    for outcome in outcomes.OF_SIPS:
        assert set(visible.filter(outcomes.condition(outcome))) == {
            sip for sip in visible if outcomes.of(sip) is outcome
        }


def test_a_day_is_the_italian_one(producer, user):
    esiti.row(producer, received_at=datetime.datetime(2026, 6, 30, 22, 30, tzinfo=datetime.UTC))
    assert counted(user) == {(datetime.date(2026, 7, 1), Outcome.ARCHIVED): 1}


def test_counts_are_as_private_as_what_they_count(producer, user):
    esiti.preserved(org_unit="RAG")
    esiti.preserved(org_unit="RAG", confidential=True)
    esiti.refusal(org_unit="TEC")
    folding.fold()
    colleague, stranger = make_user(producer, "rag", units=["RAG"]), make_user(make_producer("altro"), "altro")
    assert [sum(counted(each).values()) for each in (user, colleague, stranger)] == [3, 1, 0]
    assert [sum(row["records"] for row in counts.holdings(each)) for each in (colleague, stranger)] == [1, 0]


def test_folding_leaves_one_row_for_each_total(producer, user):
    for _ in range(3):
        esiti.row(producer, transition=Transition.RUNNING, finished_at=None)
        Sip.objects.update(transition=Transition.COMPLETE, finished_at=timezone.now())
        folding.fold()
    assert list(DailyCount.objects.values_list("outcome", "count")) == [("archived", 3)]


def test_a_modified_record_is_held_once(user):
    ingest.archive_unit("1")
    latest = ingest.archive_modification("1", [sips.File("R1", "rettifica.pdf", sips.pdf())])
    assert Aip.objects.count() == 2
    assert [(row["typology__name"], row["records"], row["bytes"]) for row in counts.holdings(user)] == [
        ("Determina", 1, latest.size)
    ]


def test_totals_follow_rows_that_are_lost_and_rebuilt_from_the_archive(user):
    folders = [esiti.preserved().folder, esiti.negative().folder]
    before = counted(user), counts.holdings(user)
    with protection.lifted():
        Sip.objects.all().delete()
        Aip.objects.all().delete()
    assert (counted(user), counts.holdings(user)) == ({}, [])
    for folder in folders * 2:
        recovery.restore(folder)
    assert (counted(user), counts.holdings(user)) == before


@pytest.mark.django_db(transaction=True)
def test_an_open_transaction_holds_up_neither_another_writer_nor_the_folding(producer, user):
    def write_and_fold():
        esiti.row(producer)
        folding.fold()
        connection.close()

    esiti.row(producer)
    with transaction.atomic():
        esiti.row(producer)
        other = threading.Thread(target=write_and_fold)
        other.start()
        other.join(30)
        assert not other.is_alive()
    assert sum(counted(user).values()) == 3


def test_one_refusal_among_thousands_shows_in_the_chart():
    day = datetime.date(2026, 3, 2)
    drawn = chart.draw([day], {day: dict.fromkeys(Outcome, 0) | {"archived": 7000, "refused": 1, "total": 7001}})
    archived, refused = drawn.bars[0].segments
    assert [value for value, _ in drawn.grid] == [0, 2000, 4000, 6000, 8000]
    assert archived.height == 87.5
    assert refused.height >= 1

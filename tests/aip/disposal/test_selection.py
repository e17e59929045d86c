import datetime

import pytest
from django.utils import timezone

from aip.disposal import decisions, selection
from aip.disposal.effects import Refused
from aip.making.reissue import reissue
from aip.models import Aip
from tests.support import sips
from tests.support.aggregations import archive_fascicolo, archive_units, seal_serie
from tests.support.disposal import hold, manager, proposed, selected
from tests.support.ingest import archive_modification, archive_unit
from tests.support.producers import make_user

CLOSED = {"closed": "2026-06-30", "retention_years": 10}


def backdate(years):
    Aip.objects.update(created_at=timezone.now() - datetime.timedelta(days=366 * years), date="2000-01-01")


@pytest.mark.parametrize(("years", "expected"), [(0, []), (10, []), (11, ["1"])])
def test_the_period_runs_from_the_end_of_the_year_of_submission(years_pass, years, expected):
    archive_units(1, date="1990-01-01")
    years_pass(years)
    assert selected()[0] == expected


def test_a_record_dated_after_its_submission_counts_from_its_date():
    archive_units(1, date=f"{timezone.localdate().year + 1}-01-01")
    assert selected()[0] == []


def test_no_period_and_9999_mean_for_ever(producer, years_pass):
    archive_units(1, retention_years=9999)
    producer.typologies.update(retention_years=None)
    archive_units(2)
    archive_units(3, retention_years=5)
    years_pass(20_000)
    assert selected()[0] == ["3"]


@pytest.mark.parametrize(("present", "years"), [(20, 21), (1, 11)])
def test_a_change_of_the_typology_can_only_lengthen_the_period(producer, years_pass, present, years):
    archive_units(1)
    producer.typologies.update(retention_years=present)
    years_pass(years - 1)
    assert selected()[0] == []
    years_pass(years)
    assert selected()[0] == ["1"]


def test_a_modification_starts_the_period_again_and_a_rehash_does_not(years_pass):
    archive_units(1, 2, date="2000-01-01")
    backdate(12)
    archive_modification("1", sips.pdfs(1))
    reissue(Aip.objects.get(number="2"), "Nuovo algoritmo.")
    years_pass(0)
    assert selected() == (["2"], {"NOT_EXPIRED": 1})


def test_a_duplicate_that_is_kept_longer_keeps_the_record():
    archive_units(1)
    archive_units(1, retention_years=9999)
    assert selected() == ([], {"NOT_EXPIRED": 1})


@pytest.mark.parametrize(
    "fascicolo", [{"closed": "2026-06-30"}, {"retention_years": 10}, CLOSED | {"closed": "2099-01-01"}]
)
def test_a_fascicolo_that_is_permanent_open_or_closed_later_keeps_its_units(fascicolo):
    archive_units(1)
    archive_fascicolo("F1", ["1", "2"], **fascicolo)
    archive_units(2, 3)
    archive_units(4, fascicolo="F1")
    numbers, left_out = selected()
    assert (numbers, left_out["IN_FASCICOLO"]) == (["3"], 3)


def test_an_expired_fascicolo_goes_with_its_units_unless_one_must_stay():
    archive_units(1, 2)
    archive_units(3, retention_years=9999)
    archive_fascicolo("F1", ["1"], **CLOSED)
    archive_fascicolo("F2", ["2", "3"], **CLOSED)
    assert selected() == (["1", "2", "F1"], {"HAS_MEMBERS": 1})


def test_a_hold_on_a_repertorio_reaches_the_units_of_its_fascicoli_even_in_a_circle():
    archive_units(1, 2)
    archive_fascicolo("F1", ["1"], fascicoli=["R1"], **CLOSED)
    archive_fascicolo("R1", fascicoli=["F1"], **CLOSED)
    hold(number="r1")
    assert selected() == (["2"], {"IN_FASCICOLO": 2, "HELD": 1})


def test_a_serie_keeps_its_units_for_the_period_in_its_index(producer, years_pass):
    producer.typologies.update(retention_years=30)
    archive_units(1, retention_years=5)
    seal_serie()
    producer.typologies.update(retention_years=5)
    assert selected() == ([], {"IN_SERIE": 1})
    years_pass(31)
    assert selected() == (["1"], {})


@pytest.mark.parametrize(
    ("scope", "free"),
    [
        ({}, []),
        ({"register": "det"}, ["3"]),
        ({"year": 2025}, ["1", "3"]),
        ({"register": "DET", "number": "1"}, ["2", "3"]),
    ],
)
def test_a_hold_covers_the_keys_that_match_until_it_is_lifted(scope, free):
    archive_units(1)
    archive_units(2, year=2025)
    archive_units(3, register="PG")
    placed = hold(**scope)
    assert sorted(selected()[0]) == free
    decisions.release_hold(placed, "Sentenza definitiva", manager())
    assert len(selected()[0]) == 3


def test_criteria_narrow_the_list():
    archive_units(1, date="2001-05-05")
    archive_units(2, register="PG")
    assert selected(register="pg")[0] == ["2"]
    assert selected(until_year=2001)[0] == ["1"]
    assert selected(typology="Fascicolo")[0] == []


def test_a_record_is_proposed_only_by_someone_who_sees_all_of_it(producer):
    archive_unit("1")
    archive_unit("1", confidential=True)
    assert selected() == ([], {})
    assert proposed(make_user(producer, "fidata", roles=["OPERATOR"], clearance=1)).confidentiality == 1


def test_a_record_is_on_one_list_at_a_time_and_a_full_list_leaves_the_rest(monkeypatch):
    monkeypatch.setattr(selection, "MOST_RECORDS", 2)
    archive_units(1, 2, 3)
    first = proposed()
    assert selected() == (["3"], {"LISTED": 2})
    proposed()
    with pytest.raises(Refused):
        proposed()
    decisions.cancel(first, manager())
    assert selected()[0] == ["1", "2"]

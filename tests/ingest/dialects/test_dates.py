import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.dialects import dates


@pytest.mark.parametrize(
    "text",
    [
        *("2019-03-05", "2019/3/5", "2019.03.05", "20190305", "20190305103000", "05032019", "2019-03-05+01:00"),
        *("5/3/2019", "05-03-2019", "5.3.2019", "5 / 3 / 2019", "05/03/2019 10.30.00", "5/3/2019 ore 9:15"),
        *("5 marzo 2019", "5\u00a0MARZO 2019", "05-MAR-2019", "5 mar. 2019", "martedì 5 marzo 2019", "5 March 2019"),
        *("2019-03-05T23:30:00", "2019-03-05 00:00:00.000", "2019-03-05T00:00:00+01:00", "2019-03-04T23:00:00Z"),
    ],
)
def test_the_usual_ways_to_write_a_day_are_read(text):
    assert dates.read(text) == datetime.date(2019, 3, 5)


@pytest.mark.parametrize(
    "text",
    [
        *("", "ieri", "2019", "marzo 2019", "05/03/19", "31/02/2019", "3/25/2019", "3/5/2019 12:00:00 AM", "43529"),
        *("5/3/20190", "2019-03-055", "2019-03-05 / 2019-04-01", "5 marte 2019"),
    ],
)
def test_what_could_be_another_day_or_none_is_not_read(text):
    assert dates.read(text) is None


@given(st.dates(datetime.date(1900, 1, 1), datetime.date(2099, 12, 31)), st.sampled_from("/-."))
def test_every_day_reads_back_in_both_orders(day, mark):
    forms = (
        f"{day.day}{mark}{day.month}{mark}{day.year}",
        f"{day:%Y{mark}%m{mark}%d}",
        f"{day:%Y%m%d}",
        f"{day:%d%m%Y}",
    )
    assert set(map(dates.read, forms)) == {day}


@given(st.text("0123456789/-.: TZ+marzo²", max_size=30))
def test_no_text_makes_it_fail(text):
    assert isinstance(dates.read(text), datetime.date | None)

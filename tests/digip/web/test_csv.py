import csv as standard_csv
import datetime
import io
import itertools
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digip.web import csv


def read(header, rows):
    text = b"".join(csv.chunks(header, rows)).decode("utf-8-sig")
    return list(standard_csv.reader(io.StringIO(text, newline=""), delimiter=";"))


def test_the_file_has_a_bom_semicolons_and_windows_line_ends():
    assert b"".join(csv.chunks(["Città", "N"], [["a;b", 1]])) == '\ufeffCittà;N\r\n"a;b";1\r\n'.encode()


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (None, ""),
        (True, "Sì"),
        (-3, "-3"),
        (Decimal("1.5"), "1,5"),
        (datetime.date(2024, 3, 1), "01/03/2024"),
        (datetime.datetime(2024, 6, 30, 22, 30, tzinfo=datetime.UTC), "01/07/2024 00:30:00"),
    ],
)
def test_values_are_written_the_italian_way(value, shown):
    assert csv.cell(value) == shown


@pytest.mark.parametrize("text", ["=1+1", "+39 071", "-2+3", "@SUM(A1)", "\tx", "\rx", "  =1", "＝1"])
def test_text_that_a_spreadsheet_would_compute_stays_text(text):
    assert read(["a"], [[text]])[1] == [f"'{text}"]


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0")), min_size=2, max_size=4))
def test_any_text_reads_back_and_never_starts_a_formula(row):
    for written, text in zip(read(row, [])[0], row, strict=True):
        assert written in (text, f"'{text}")
        assert not written.lstrip().startswith(("=", "+", "-", "@"))


def test_rows_are_read_only_as_the_file_is_sent():
    numbers = itertools.count()
    list(itertools.islice(csv.chunks(["n"], ([number] for number in numbers)), 3))
    assert 0 < next(numbers) < 50_000

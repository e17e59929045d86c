import pytest
from hypothesis import given
from hypothesis import strategies as st

from aip.serie.numbering import Position, Span, apportion, gaps, position, repeats


@pytest.mark.parametrize(
    ("number", "progressive", "variant"),
    [
        ("12", 12, ""),
        (" 0000012", 12, ""),
        ("PG-12", 12, ""),
        ("2026/12", 12, ""),
        ("12/2026", 12, ""),
        ("2026", 2026, ""),
        ("2026/2026", 2026, ""),
        ("12 BIS", 12, "bis"),
        ("12/A", 12, "a"),
        ("12.1", 12, "1"),
    ],
)
def test_a_progressive_is_read_from_the_ways_numbers_are_written(number, progressive, variant):
    assert position(number, 2026) == Position(False, progressive, variant)


def test_numbers_sort_as_numbers_and_the_rest_come_last():
    numbers = ["3fa9c1d2", "10", "9bis", "9", "senza", "9" * 30]
    assert sorted(numbers, key=lambda n: position(n, 2026)) == ["9", "9bis", "10", "3fa9c1d2", "9" * 30, "senza"]


def test_a_variant_is_no_repeat_but_leading_zeros_are():
    assert repeats(position(n, 2026) for n in ["7", "007", "8", "8bis"]) == {Position(False, 7, "")}


def numbers_in(spans):
    return [number for span in spans for number in range(span.first, span.last + 1)]


SMALL = st.integers(1, 30)


@given(taken=st.sets(SMALL, min_size=1), first=st.none() | SMALL, last=st.none() | SMALL)
def test_gaps_are_exactly_the_numbers_not_taken(taken, first, last):
    expected = [n for n in range(first or min(taken), (last or max(taken)) + 1) if n not in taken]
    assert numbers_in(gaps([position(str(n), 2026) for n in taken], first, last)) == expected


@given(taken=st.sets(SMALL), bounds=st.lists(st.tuples(SMALL, SMALL), max_size=4))
def test_each_missing_number_gets_the_last_explanation_that_covers_it(taken, bounds):
    explained = [Span(*sorted(pair)) for pair in bounds]
    missing = gaps([position(str(n), 2026) for n in taken], 1, 30)
    found = [(number, owner) for span, owner in apportion(missing, explained) for number in numbers_in([span])]
    covering = {number: index for index, span in enumerate(explained) for number in numbers_in([span])}
    assert found == [(number, covering.get(number)) for number in numbers_in(missing)]

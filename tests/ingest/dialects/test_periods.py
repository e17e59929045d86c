import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.dialects import periods, values

WORDINGS = {
    1: ["1 anno", "un anno", "annuale", "6 mesi"],
    2: ["18 mesi", "un biennio"],
    5: ["5", "005", "5,0", "P5Y", "5 ANNI", "5anni", "anni 5", "5 aa.", "cinque anni", "quinquennale"],
    10: ["10 (dieci) anni", "Conservazione decennale", "da conservare per 10 anni", "Scarto dopo 10 anni"],
    20: ["vent'anni"],
    30: ["trenta", "trent’anni", "30 anni dalla data di registrazione"],
    38: ["trentotto anni"],
    40: ["40 anni dalla chiusura", "40 anni dalla chiusura del fascicolo", "Tempo di conservazione: 40 anni"],
    9999: [
        *("9999", "Permanente", "Conservazione permanente", "Perpetua", "ILLIMITATO", "illimitata", "per sempre"),
        *("a tempo indeterminato", "Senza limiti di tempo", "da conservare permanentemente", "non scartabile", "ILL."),
    ],
}


@pytest.mark.parametrize("years", WORDINGS)
def test_the_usual_wordings_are_read(years):
    assert {text: periods.read(text) for text in WORDINGS[years]} == dict.fromkeys(WORDINGS[years], years)


@pytest.mark.parametrize(
    "text",
    [
        *("0", "-1", "10000", "1.000", "2,5 anni", "5-10 anni", "5/10", "10 (venti) anni", "10 anni e 6 mesi", "5+"),
        *("10 anni dalla cessazione del servizio", "5 anni salvo contenzioso", "oltre 10 anni", "non permanente"),
        *("vedi massimario", "anni", "2 secoli", "31/12/2030", "²"),
    ],
)
def test_a_period_that_is_not_wholly_understood_is_for_ever(text):
    assert (periods.read(text), values.retention(text)) == (None, 9999)


@given(st.integers(1, 9999), st.text("abcdeilmnorstuz 0123456789,.²", max_size=20))
def test_no_words_after_a_number_of_years_shorten_it(years, words):
    assert values.retention(f"{years} anni {words}") >= years

"""Retention periods as an Italian piano di conservazione words them."""

import math
import re

FOR_EVER = 9999
_LONGEST = 200
_UNITS = ("uno", "due", "tre", "quattro", "cinque", "sei", "sette", "otto", "nove")
_TEENS = (
    *("dieci", "undici", "dodici", "tredici", "quattordici"),
    *("quindici", "sedici", "diciassette", "diciotto", "diciannove"),
)
_TENS = ("venti", "trenta", "quaranta", "cinquanta", "sessanta", "settanta", "ottanta", "novanta")
_NUMBERS = {
    "un": 1,
    "cento": 100,
    **{word: number for number, word in enumerate((*_UNITS, *_TEENS), 1)},
    **{
        (ten[:-1] if unit.startswith(("u", "o")) else ten) + unit: 10 * tens + units
        for tens, ten in enumerate(_TENS, 2)
        for units, unit in enumerate(("", *_UNITS))
    },
}
# Each is followed by -ale or -io: decennale, un decennio.
_SPANS = {
    "annu": 1,
    "bienn": 2,
    "trienn": 3,
    "quadrienn": 4,
    "quinquenn": 5,
    "decenn": 10,
    "quindicenn": 15,
    "ventenn": 20,
    "trentenn": 30,
    "quarantenn": 40,
    "cinquantenn": 50,
}

_OPENING = re.compile(
    r"(?:(?:tempo|periodo|durata|conservazione|conservare|conservato|conservarsi|scarto|scartabile|scartare"
    r"|da|di|per|dopo|almeno|minimo|a|in|n) )*"
)
# Disposal counts from the latest of the record's date, its closing and its archiving, so it honours these starts.
# It cannot know of any other, such as the end of an employment.
_START = re.compile(
    r" (?:a (?:partire|decorrere) )?(?:dal|dall|dalla|dopo (?:la|il|l)) (?:data (?:di|del|della|dell) )?"
    r"(?:chiusura|apertura|registrazione|protocollazione|protocollo|emissione|creazione|formazione|versamento"
    r"|archiviazione|documento|atto|data)(?: (?:del|della|dell) (?:fascicolo|pratica|documento|atto))?$"
)
_NO_LIMIT = re.compile(
    r"(?:permanen(?:te|temente|za)|illimitat(?:[oa]|amente)|perpetu(?:[oa]|amente)|perenne|indefinit[oa]"
    r"|indeterminat[oa]|perm|ill|illim|sempre|mai|non scartabile|nessuno scarto"
    r"|(?:senza|nessun|nessuna) (?:limit[ei]|scadenza|termine)(?: di tempo| temporal[ei])?)(?: conservazione)?"
)
_AMOUNT = re.compile(
    r"(?:(?P<before>anni|anno|mesi) )?(?P<amount>[0-9]+|[a-z]+\b)(?: ?(?P<after>ann[io]|aa?|mes[ei]|giorni))?"
)
_IN_A_YEAR = {"mesi": 12, "mese": 12, "giorni": 365}


def read(text: str) -> int | None:
    """In whole years, rounded up. None unless every word is understood."""
    if len(text) > _LONGEST:
        return None
    if plain := re.fullmatch(r"\+?([0-9]+)(?:[.,]00?)?|P([0-9]+)Y", text.strip()):
        return _within_bounds(int(plain[1] or plain[2]))
    if re.search(r"-\s*\d|\d[.,]\d|[?+<>]", text):
        return None
    words = " ".join(re.findall(r"\w+", text.lower().replace("é", "e")))
    words = _START.sub("", _OPENING.sub("", words, count=1))
    if _NO_LIMIT.fullmatch(words):
        return FOR_EVER
    if span := re.fullmatch(r"(?:un )?(\w+?)(?:ale|io)", words):
        return _SPANS.get(span[1])
    found = _AMOUNT.fullmatch(_said_once(words))
    if not found or (found["before"] and found["after"]):
        return None
    amount = int(found["amount"]) if found["amount"].isdigit() else _NUMBERS.get(found["amount"], 0)
    return _within_bounds(math.ceil(amount / _IN_A_YEAR.get(found["before"] or found["after"], 1)))


def _said_once(words: str) -> str:
    """`10 (dieci) anni` is `10 anni`, and `vent'anni` is `venti anni`."""
    words = re.sub(r"\b(\w+nt) anni\b", lambda found: f"{found[1]}{'i' if found[1] == 'vent' else 'a'} anni", words)
    return re.sub(
        r"\b([0-9]+) (\w+)", lambda found: found[1] if _NUMBERS.get(found[2]) == int(found[1]) else found[0], words
    )


def _within_bounds(years: int) -> int | None:
    return years if 1 <= years <= FOR_EVER else None

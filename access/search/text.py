"""Reads words, dates and numbers out of text, in the same way for what is stored and what is asked."""

import datetime
import re
import unicodedata
from decimal import Decimal

from digip.xmltools import printable

_ACCENTS = re.compile("[\u0300-\u036f\u00ad\u200b-\u200d\ufeff]+")
_TYPOGRAPHY = str.maketrans("‘’`“”‐‑–—", "'''\"\"----")
_UUID = "[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_DATE = re.compile(
    r"([0-9]{4})[-/]([0-9]{2})[-/]([0-9]{2})(?:[t ][0-9]{2}:[0-9:.,+z-]*|z|[+-][0-9]{2}:[0-9]{2})?"
    r"|([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4})(?: [0-9]{1,2}[:.][0-9:.]*)?"
)
_WORD = re.compile(rf"{_UUID}|[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}\b|[0-9]{{1,2}}/[0-9]{{1,2}}/[0-9]{{4}}\b|[^\W_]+")
_ITALIAN_NUMBER = re.compile(r"[+-]?(?:[1-9][0-9]{0,2}(?:\.[0-9]{3}){1,6}|[0-9]{1,24})(?:,[0-9]{1,12})?")
_XML_NUMBER = re.compile(r"[+-]?[0-9]{1,24}\.[0-9]{1,12}")
_NORMALISED_AT_ONCE = 256
_ENDING = re.compile(r"(?<=..)(?:(?<=[cg])h[ei]|i?[aeio])\Z")
_LINKING_WORD = re.compile(
    r"il|l[aeo]?|i|gli|un[ao]?|[aeo]d?|di?|da|in|con|su|per|[tf]ra|nr?|(?:a|d[ae]|ne|su)(?:l|ll[aeo]?|i|gli)"
)


def fold(text: str) -> str:
    """Without accents, case, typographic quotes or runs of space."""
    text = printable(text)
    if not text.isascii():
        # In pieces, because sorting a heap of accents on one letter is quadratic.
        pieces = (text[at : at + _NORMALISED_AT_ONCE] for at in range(0, len(text), _NORMALISED_AT_ONCE))
        text = _ACCENTS.sub("", "".join(unicodedata.normalize("NFKD", piece) for piece in pieces))
    return " ".join(text.translate(_TYPOGRAPHY).casefold().split())


def words(folded: str) -> list[str]:
    """A UUID or a date is one word, and 000123 is 123."""
    return [word if word.isalpha() else _code(word) for word in _WORD.findall(folded)]


def _code(word: str) -> str:
    if word.isdigit():
        return word.lstrip("0") or "0"
    day = as_date(word)
    return day.isoformat() if day else word


def plural(word: str) -> str:
    """One ending for all genders and numbers. The stemmer alone takes delibere for a verb, unlike delibera."""
    return _ENDING.sub("i", word, count=1)


def telling(words: list[str]) -> list[str]:
    """Without articles, prepositions and the n. before a number, unless there is nothing else."""
    return [word for word in words if not _LINKING_WORD.fullmatch(word)] or words


def is_uuid(word: str) -> bool:
    return re.fullmatch(_UUID, word) is not None


def as_date(folded: str) -> datetime.date | None:
    """Year first or day first, with or without a time."""
    if not (found := _DATE.fullmatch(folded)):
        return None
    year, month, day = map(int, found.group(1, 2, 3) if found[1] else found.group(6, 5, 4))
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None


def as_number(folded: str) -> Decimal | None:
    """1.234,50 or 1234.50. Where a dot could be either, as in 1.234, it separates thousands."""
    bare = folded.strip("€ ")
    if _ITALIAN_NUMBER.fullmatch(bare):
        return Decimal(bare.replace(".", "").replace(",", "."))
    return Decimal(bare) if _XML_NUMBER.fullmatch(bare) else None

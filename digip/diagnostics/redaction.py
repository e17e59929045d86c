"""Takes passwords out of text that is about to be logged or printed. No Django here."""

import os
import re
from collections.abc import Iterator
from functools import cache
from urllib.parse import quote, unquote

HIDDEN = "***"

_SECRET_VARIABLE = re.compile(r"PASSWORD|SECRET|(?:METRICS|SESSION)_TOKEN")
_URL_PASSWORD = r"(://[^\s/:@]{0,256}:)(\S{1,256}?)(?=@[^\s@,]*(?:[\s,]|$))"
_NAME = r"(?:pass(?:word|wd|phrase)|secret|token|authorization|cookie|\bpin)[\w-]{0,40}"
# Each keeps its first group and hides the rest. Where the end of a value is in doubt, too much goes.
_SHAPES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        _URL_PASSWORD,
        rf"""(name=\\?"[\w-]{{0,40}}{_NAME}).*(?:\n.*){{0,4}}""",  # a part of a multipart body
        rf"""({_NAME}\\?["']? ?[:=] ?)[^\r\n]+""",
        r"(\b(?:Basic|Bearer) +)[\w+/.~=-]{8,}",
    )
]
_SHORTEST, _DISTINCTIVE = 4, 8


def redact(text: str) -> str:
    """Hides the environment's secrets wherever they stand, and anyone's where their surroundings give them away."""
    if known := _known(frozenset(_secrets())):
        text = known.sub(HIDDEN, text)
    for shape in _SHAPES:
        text = shape.sub(rf"\1{HIDDEN}", text)
    return text


def _secrets() -> Iterator[str]:
    for name, value in os.environ.items():
        if _SECRET_VARIABLE.search(name):
            yield value
        elif "@" in value:
            yield from (password for _, password in re.findall(_URL_PASSWORD, value))


@cache
def _known(secrets: frozenset[str]) -> re.Pattern[str] | None:
    plain = {*secrets, *map(unquote, secrets)}
    forms = {
        form
        for secret in plain
        for raw in [os.fsencode(secret)]
        for form in (secret, quote(raw, safe=""), repr(secret)[1:-1], repr(raw)[2:-1])
        if len(form) >= _SHORTEST
    }
    # A PIN is hidden only as a word, or it would be cut out of every UUID that happens to hold it.
    patterns = [
        re.escape(form) if len(form) >= _DISTINCTIVE else rf"(?<![\w-]){re.escape(form)}(?![\w-])"
        for form in sorted(forms, key=len, reverse=True)
    ]
    return re.compile("|".join(patterns)) if patterns else None

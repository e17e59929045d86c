"""`Path` is a URI reference by the standard, and anything at all in practice."""

import re
import unicodedata
from collections.abc import Container
from urllib.parse import quote, unquote

_LEADING = re.compile(r"^(?:file:(?=/))?(?:\.?/)+", re.IGNORECASE)
_INNER = re.compile(r"/(?:\.?/)+")


def encode(path: str) -> str:
    return quote(path, safe="/", errors="replace")


def spellings(written: str) -> tuple[str, ...]:
    """The names, from the package's root, that a `Path` may mean: decoded first, then as it stands.

    A `+` is a plus. `..` is kept, so look the names up in a list of members, never on a disk.
    """
    plain = _tidy(written.strip())
    if "%" not in plain and plain.isascii():
        return (plain,)
    try:
        decoded = unquote(plain, errors="strict")
    except UnicodeDecodeError:
        decoded = unquote(plain, encoding="cp1252")
    names = (decoded, _tidy(decoded), plain)
    forms = (*names, *(unicodedata.normalize(form, name) for form in ("NFC", "NFD") for name in names))
    return tuple(dict.fromkeys(forms))


def find(candidates: tuple[str, ...], names: Container[str]) -> str | None:
    """The first of a file's `spellings` that is among `names`."""
    return next((name for name in candidates if name in names), None)


def _tidy(path: str) -> str:
    return _INNER.sub("/", _LEADING.sub("", path.replace("\\", "/")))

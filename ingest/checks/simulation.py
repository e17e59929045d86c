"""Sacer's SimulaSalvataggioDatiInDB: the sender wants the SIP checked, and nothing stored."""

import re
from collections.abc import Iterator

from ingest.checks.case import Case, Failure
from ingest.checks.index import invalid
from ingest.dialects import values
from ingest.dialects.problems import IndexProblem, quoted

NOTHING_STORED = "Simulazione: nulla è stato conservato, e non seguirà un rapporto di versamento."
_ELEMENT = "SimulaSalvataggioDatiInDB"
_IN_BYTES = re.compile(rb"<%s>([^<]{0,100})<" % _ELEMENT.encode(), re.IGNORECASE)
_YES = ("true", "1", "vero", "sì", "si", "s")


def is_asked(case: Case) -> bool:
    return case.submission.simulated or any(map(values.flag, _stated(case)))


def is_clear(case: Case) -> Iterator[Failure]:
    """Either guess would do harm: a trial preserved for good, or a record believed to be preserved."""
    yield from invalid(
        IndexProblem(f"il valore {quoted(value)} non è valido; valore atteso: true oppure false", _ELEMENT)
        for value in _stated(case)
        if values.flag(value) and value.lower() not in _YES
    )


def _stated(case: Case) -> list[str]:
    if case.kip:
        options = case.kip.source.iterfind("Configurazione/*")
        return [values.text(each) for each in options if str(each.tag).rpartition("}")[2].lower() == _ELEMENT.lower()]
    # A trial that is refused before its index is read stays out of the Cestino too.
    found = _IN_BYTES.search(case.submission.index.replace(b"\x00", b""))
    return [found[1].decode("latin-1").strip()] if found else []

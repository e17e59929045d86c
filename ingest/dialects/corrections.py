"""The new values that a modification gives its record."""

from collections.abc import Iterable

from ingest.dialects import dates, statements
from ingest.dialects.problems import quoted, shorten
from ingest.dialects.statements import Doubts, Statements, plain_name
from ingest.kip import Corrections

# A record has one of these for each document or modification, so a new one joins the others.
_LISTS = frozenset(
    map(
        plain_name,
        ("IDDocumento", "TipoDocumento", "Descrizione", "Autore", "NomeComponente", "TipoModifica", "DataModifica"),
    )
)


def read(pairs: Iterable[tuple[str, str]], changes: Iterable[str], doubts: Doubts) -> Corrections:
    """`pairs` are the metadata that speak of the record itself, and `changes` each TipoModifica."""
    given = [(name, value) for name, value in pairs if value and plain_name(name) not in _LISTS]
    stated = Statements(given, doubts)
    stated.note_rivals()
    only_adds = any(change.lower() == "integrazione" for change in changes)
    day = doubts.date(*stated.first(*statements.DATE), "la data resta quella di prima")
    if day and dates.may_be_unset(day):
        doubts.note(f"La data {day.isoformat()} non è plausibile: la data resta quella di prima")
        day = None
    return Corrections(
        subject=stated.text(*statements.SUBJECT),
        date=day,
        retention_years=stated.retention(),
        names=frozenset() if only_adds else frozenset(plain_name(name) for name, _ in given),
    )


def note_unapplied(pairs: Iterable[tuple[str, str]], applied: Corrections, doubts: Doubts) -> None:
    """For a subject or a date that stands where it may describe only the added document."""
    stated = Statements(pairs, doubts)
    for names, correction in ((statements.SUBJECT, applied.subject), (statements.DATE, applied.date)):
        name, value = stated.first(*names)
        if value and not correction:
            doubts.note(f"{shorten(name)} {quoted(value)} è riferito al documento aggiunto, e non corregge l'unità")

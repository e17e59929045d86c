"""A record's subject, date, retention and annulment. Assembly and `digip recheck` both work them out here."""

import datetime
from collections import Counter
from dataclasses import dataclass, fields
from typing import Any, Self

from aip.models import Aip
from ingest.dialects import annulment, statements
from ingest.dialects.statements import plain_name
from ingest.kip import Corrections, Kip


@dataclass(frozen=True, slots=True)
class Profile:
    """Each field is the AIP's of the same name."""

    subject: str
    date: datetime.date
    retention_years: int | None
    """None is for ever."""
    annulled: bool
    metadata: list[list[str]]

    @classmethod
    def of(cls, aip: Aip) -> Self:
        return cls(**{field.name: getattr(aip, field.name) for field in fields(cls)})

    def as_fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def first(kip: Kip, received_on: datetime.date, typology_years: int | None) -> Profile:
    """By a unit's first index, or by any edition of a fascicolo."""
    years = _at_least(kip.retention_years or typology_years, kip.least_retention_years)
    return Profile(kip.subject, kip.date or received_on, years, kip.annuls, _distinct(list(kip.metadata)))


def modified(before: Profile, kip: Kip) -> Profile:
    """What a unit's modification does not restate stays as it was."""
    new = kip.corrections
    has_a_subject = any(plain_name(name) in _plain(statements.SUBJECT) for name, _ in before.metadata)
    return Profile(
        subject=new.subject or (not has_a_subject and new.volume_description) or before.subject,
        date=new.date or before.date,
        retention_years=_at_least(new.retention_years or before.retention_years, kip.least_retention_years),
        annulled=before.annulled or annuls(kip, before.subject),
        metadata=_distinct([*_not_replaced(before.metadata, new), *kip.metadata]),
    )


def annuls(kip: Kip, subject: str) -> bool:
    """Some clients repeat the record's subject as the description of every modification."""
    if not kip.annulling_description:
        return kip.annuls
    return all(annulment.goes_beyond(kip.annulling_description, each) for each in (subject, kip.corrections.subject))


def _not_replaced(metadata: list[list[str]], new: Corrections) -> list[tuple[str, str]]:
    """Where a name has several values, nothing tells which of them a new one would replace: it joins them."""
    counts = Counter(plain_name(name) for name, _ in metadata)
    replaced = {name for name in new.names if counts[name] == 1}
    for names, value in (
        (statements.SUBJECT, new.subject),
        (statements.DATE, new.date),
        (statements.RETENTION, new.retention_years),
    ):
        replaced = replaced | _plain(names) if value else replaced - _plain(names)
    return [(name, value) for name, value in metadata if plain_name(name) not in replaced]


def _plain(names: tuple[str, ...]) -> set[str]:
    return set(map(plain_name, names))


def _at_least(years: int | None, least: int | None) -> int | None:
    return years and max(years, least or 0)


def _distinct(pairs: list[tuple[str, str]]) -> list[list[str]]:
    return [list(pair) for pair in dict.fromkeys(pairs)]

"""How long a record must be kept. Wherever two readings are possible, the longer one counts."""

import contextlib
import datetime
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from django.utils import timezone

from aip.disposal.participants import RecordKey
from aip.keys import Kind
from aip.models import Aip, AipQuerySet, Hierarchy
from aip.serie.models import Edition
from digip import xmltools
from digip.producers.models import FOR_EVER, Producer
from digip.questions import question
from digip.storage import reading


def this_year() -> int:
    return timezone.localdate().year


@dataclass(frozen=True, slots=True)
class Record:
    aips: list[Aip]
    """Every version and duplicate, oldest first."""

    @property
    def head(self) -> Aip:
        return max(self.aips, key=lambda aip: (aip.hierarchy != Hierarchy.DUPLICATE, aip.version))

    @property
    def years(self) -> int:
        """A typology whose period was lengthened since lengthens it too. One that was shortened does not."""
        sealed = (aip.retention_years or FOR_EVER for aip in self.aips)
        present = (aip.typology.retention_years or 0 for aip in self.aips if aip.typology)
        return min(max(*sealed, *present, 0), FOR_EVER)

    @property
    def submitted_at(self) -> datetime.datetime:
        """A version that the service made itself, such as a rehash, does not start the period again."""
        return max(aip.created_at for aip in self.aips if aip.sip or aip.version == 1)

    @property
    def kept_until(self) -> int:
        """The period runs from the end of the year of its latest date or version."""
        dates = [timezone.localdate(self.submitted_at)]
        dates += [date for aip in self.aips for date in (aip.date, _closed_on(aip)) if date]
        return max(dates).year + self.years

    @property
    def is_expired(self) -> bool:
        return self.years < FOR_EVER and self.kept_until < this_year()

    def covers(self, date: datetime.date, years: int | None) -> bool:
        """Whether one more version, with that date and period, would keep it no longer."""
        return (years or FOR_EVER) <= self.years and date.year + self.years <= self.kept_until

    @property
    def is_open(self) -> bool:
        return any(aip.kind == Kind.FASCICOLO and aip.is_latest and not _closed_on(aip) for aip in self.aips)


@question("ingest.disposal")
def confirming(*, records: dict[RecordKey, Record]) -> set[RecordKey]:
    """Which have indexes that, read again, ask no longer period?"""
    raise NotImplementedError


def values_of(aip: Aip, name: str) -> list[str]:
    return [value for each, value in aip.metadata if each == name]


def _closed_on(aip: Aip) -> datetime.date | None:
    with contextlib.suppress(ValueError):  # none, or not a date
        closed = max(map(datetime.date.fromisoformat, values_of(aip, "DataChiusura")))
        # Programs write the year 1 for "not closed yet".
        return closed if closed >= aip.date and closed.year > datetime.MINYEAR else None
    return None


def near(producer: Producer, keys: Collection[RecordKey]) -> AipQuerySet:
    """The AIPs of these records, and perhaps of others that share parts of their keys."""
    return Aip.objects.filter(
        producer=producer,
        number__in={key.number for _, key in keys},
        year__in={key.year for _, key in keys},
        register__in={key.register for _, key in keys},
    )


def load(producer: Producer, keys: Collection[RecordKey]) -> dict[RecordKey, Record]:
    """Those of `keys` that the catalogue has."""
    wanted, found = set(keys), defaultdict(list)
    aips = near(producer, wanted).select_related("typology").defer("entry_list", "document_list", "links")
    for aip in aips.order_by("pk"):
        if (aip.kind, aip.key) in wanted:
            found[aip.kind, aip.key].append(aip)
    return {key: Record(aips) for key, aips in found.items()}


def of(aip: Aip) -> Record:
    """The record that `aip` is a version of."""
    key = (aip.kind, aip.key)
    return load(aip.producer, [key]).get(key) or Record([aip])


def is_expired_edition(edition: Edition) -> bool:
    """By the period that the serie's own index states."""
    index = xmltools.parse(reading.read(edition.unsigned.key, edition.unsigned.sha256))
    years = int(index.findtext(".//TempoConservazione/AnniConservazione") or FOR_EVER)
    since = max(timezone.localdate(edition.created_at).year, edition.serie.year)
    return years < FOR_EVER and since + years < this_year()

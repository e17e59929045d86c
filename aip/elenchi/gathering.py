"""The open elenchi: the AIPs that wait for one, by producer and kind."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice

from django.db.models import Count, Min
from django.utils import timezone

from aip.elenchi.models import Place
from aip.keys import Kind
from aip.models import Aip, AipQuerySet
from digip.database import rows
from digip.producers.models import Producer

_BATCH = 5000


@dataclass(frozen=True, slots=True)
class Open:
    producer: Producer
    kind: str
    count: int
    since: datetime

    @property
    def closes_at(self) -> datetime:
        # A century is "never", and more would overflow the date.
        return self.since + timedelta(hours=min(self.producer.elenco_max_ore, 876_000))

    @property
    def is_due(self) -> bool:
        return self.count >= self.producer.elenco_max_aip or self.closes_at <= timezone.now()


def enlist(aip: Aip, rebuilt: bool, **_: object) -> None:
    """A restored AIP may be in an elenco that is still to be restored: `enlist_unlisted` sees to it afterwards."""
    if not rebuilt and aip.kind != Kind.SERIE:
        rows.insert(Place(aip=aip))


def enlist_unlisted() -> None:
    unlisted = Aip.objects.filter(place=None).exclude(kind=Kind.SERIE).values_list("pk", flat=True).iterator()
    while batch := [Place(aip_id=pk) for pk in islice(unlisted, _BATCH)]:
        Place.objects.bulk_create(batch, ignore_conflicts=True)


def waiting() -> AipQuerySet:
    return Aip.objects.filter(pk__in=Place.objects.filter(elenco=None).values("aip"))


def open_elenchi(aips: AipQuerySet) -> list[Open]:
    """`aips` are some of those `waiting`."""
    groups = aips.values_list("producer", "kind").annotate(Count("pk"), Min("created_at")).order_by("producer", "-kind")
    producers = Producer.objects.in_bulk({producer for producer, *_ in groups})
    return [Open(producers[producer], *rest) for producer, *rest in groups]

"""Which records a new proposal would list."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import islice

from django.db.models import F

from aip.disposal import retention
from aip.disposal.models import Item, Obstacle
from aip.disposal.obstacles import ObstacleFinder
from aip.disposal.participants import RecordKey
from aip.disposal.retention import Record
from aip.keys import Key, Kind
from aip.models import Aip
from digip.producers.models import FOR_EVER, Producer, User

MOST_RECORDS = 10_000
_BATCH = 500


@dataclass(frozen=True, slots=True)
class Criteria:
    producer: Producer
    typology: str = ""
    register: str = ""
    until_year: int | None = None


@dataclass(slots=True)
class Selection:
    items: list[Item] = field(default_factory=list)
    """Unsaved."""
    confidentiality: int = 0
    left_out: Counter[Obstacle] = field(default_factory=Counter)
    is_cut_short: bool = False

    @property
    def size(self) -> int:
        return sum(item.size for item in self.items)

    @property
    def reasons(self) -> list[tuple[Obstacle, int]]:
        return self.left_out.most_common()


def select(criteria: Criteria, user: User) -> Selection:
    """A record counts only if the user sees all its versions and duplicates."""
    producer, selection = criteria.producer, Selection()
    finder, candidates = ObstacleFinder(producer), iter(_candidates(criteria, user))
    while keys := list(islice(candidates, _BATCH)):
        visible = set(retention.near(producer, keys).visible_to(user).values_list("pk", flat=True))
        loaded = retention.load(producer, keys).items()
        records = {key: record for key, record in loaded if all(aip.pk in visible for aip in record.aips)}
        listed = Item.objects.listed().filter(producer=producer, number__in=[key.number for _, key in keys])
        obstacles = finder.obstacles(records) | {item.record: Obstacle.LISTED for item in listed}
        for key in filter(records.__contains__, keys):
            if key in obstacles:
                selection.left_out[obstacles[key]] += 1
            elif len(selection.items) == MOST_RECORDS:
                selection.is_cut_short = True
                return selection
            else:
                selection.items.append(_item(records[key], len(selection.items) + 1))
                levels = (aip.confidentiality for aip in records[key].aips)
                selection.confidentiality = max(selection.confidentiality, *levels)
    return selection


def _candidates(criteria: Criteria, user: User) -> list[RecordKey]:
    """A first sieve, by the present version's own date and period."""
    heads = Aip.objects.visible_to(user).heads().filter(producer=criteria.producer).exclude(kind=Kind.SERIE)
    heads = heads.filter(retention_years__lt=FOR_EVER)
    heads = heads.filter(date__year__lt=retention.this_year() - F("retention_years"))
    if criteria.typology:
        heads = heads.filter(typology__name=criteria.typology)
    if criteria.register:
        heads = heads.filter(register__iexact=criteria.register)
    if criteria.until_year:
        heads = heads.filter(date__year__lte=criteria.until_year)
    rows = heads.order_by("-kind", "register", "year", "date", "pk").values_list("kind", "number", "year", "register")
    return [(kind, Key(number, year, register)) for kind, number, year, register in rows]


def _item(record: Record, position: int) -> Item:
    head = record.head
    return Item(
        position=position,
        kind=head.kind,
        number=head.number,
        year=head.year,
        register=head.register,
        typology=head.typology.name if head.typology else "",
        classification=", ".join(retention.values_of(head, "Classifica")),
        date=head.date,
        retention_years=record.years,
        kept_until=record.kept_until,
        versions=len(record.aips),
        size=sum(aip.size for aip in record.aips if aip.is_latest),
    )

"""The custody page's totals. None of them scans a large table while a user waits."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.conf import settings
from django.db import connection, transaction
from django.db.models import Count, F, Func, Min, Q, Sum, TextField, Value
from django.utils import timezone

from aip.custody import reports
from aip.custody.models import Coverage, FormatCount
from digip.formats.format import Format
from digip.producers.models import Producer, User
from digip.registry import lookup
from digip.registry.models import Fitness
from digip.storage.models import Holding

# Up to so many folders, coverage is measured when it is asked for.
_FEW = 20_000


@dataclass(frozen=True, slots=True)
class Covered:
    folders: int
    recent: int
    never: int
    oldest: datetime | None

    @property
    def percent(self) -> int:
        return 100 * self.recent // self.folders if self.folders else 0

    @property
    def is_whole(self) -> bool:
        return self.percent == 100


@dataclass(slots=True)
class Held:
    name: str
    fitness: Fitness | None
    """None for a format that the registry lacks."""
    files: int = 0
    size: int = 0

    @property
    def is_deprecated(self) -> bool:
        return self.fitness == Fitness.DEPRECATED


def recent_days() -> int:
    """Two periods, since a folder may be read at the start of one audit and the end of the next."""
    return 2 * settings.AUDIT_DAYS or 365


def coverage(producer: Producer | None) -> Covered:
    rows = list(Coverage.objects.all()) if _is_large() else _measure()
    rows = [row for row in rows if not producer or row.owner == producer.slug]
    totals = {name: sum(getattr(row, name) for row in rows) for name in ("folders", "recent", "never")}
    return Covered(**totals, oldest=min(filter(None, (row.oldest for row in rows)), default=None))


def formats(user: User) -> list[Held]:
    """The deprecated first, then by number of files."""
    registry, held = lookup.current(), dict[str, Held]()
    totals = FormatCount.objects.visible_to(user).values_list("format").annotate(Sum("files"), Sum("size"))
    for described, files, size in totals:
        found = Format.from_json(described)
        entry = registry.entry_of(found)
        name = entry.name if entry else found.name or found.mime
        line = held.setdefault(name, Held(name, Fitness(entry.fitness) if entry else None))
        line.files, line.size = line.files + files, line.size + size
    present = (line for line in held.values() if line.files)
    return sorted(present, key=lambda line: (not line.is_deprecated, -line.files, line.name))


@transaction.atomic
def refresh() -> None:
    Coverage.objects.all().delete()
    Coverage.objects.bulk_create(_measure())
    table, keys = FormatCount._meta.db_table, "producer_id, org_unit_id, confidentiality, format"
    with connection.cursor() as cursor:
        cursor.execute(f"""
            WITH merged AS (DELETE FROM {table} RETURNING *)
            INSERT INTO {table} ({keys}, files, size)
            SELECT {keys}, sum(files), sum(size) FROM merged GROUP BY {keys} HAVING sum(files) <> 0
        """)


def _is_large() -> bool:
    return Holding.objects.all()[_FEW:].exists()


def _measure() -> list[Coverage]:
    owner = Func(F("path"), Value("/"), Value(1), function="split_part", output_field=TextField())
    totals = (
        Holding.objects.filter(state=Holding.State.CLOSED)
        .exclude(kind=reports.KIND)  # or an audit's own report would keep it from ever covering everything
        .values(owner=owner)
        .annotate(
            folders=Count("*"),
            recent=Count("pk", filter=Q(checked_at__gte=timezone.now() - timedelta(days=recent_days()))),
            never=Count("pk", filter=Q(checked_at=None)),
            oldest=Min("checked_at"),
        )
    )
    return [Coverage(**row) for row in totals]

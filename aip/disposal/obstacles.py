"""What forbids disposing of a record. It is asked when the list is drawn up, and again at the last moment."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from django.db.models import Q

from aip.disposal import retention
from aip.disposal.models import Hold, Obstacle
from aip.disposal.participants import RecordKey
from aip.disposal.retention import Record
from aip.fascicoli.models import Membership
from aip.keys import Key, Kind
from aip.serie.models import Edition, Line
from digip.producers.models import Producer

Records = dict[RecordKey, Record]


class ObstacleFinder:
    """It reads the holds once, so it is good for one sitting."""

    def __init__(self, producer: Producer) -> None:
        self._producer = producer
        self._holds = list(Hold.objects.in_force().filter(producer=producer))
        self._kept_editions: dict[int, bool] = {}
        self._confirmed: dict[RecordKey, bool] = {}

    def is_held(self, key: Key) -> bool:
        return any(hold.covers(key) for hold in self._holds)

    def obstacles(self, records: Records) -> dict[RecordKey, Obstacle]:
        """Those of `records` that must be kept, each with the first reason."""
        found = dict(self._own(records))
        for obstacle, kept in (
            (Obstacle.IN_FASCICOLO, self._in_kept_fascicoli(records)),
            (Obstacle.IN_SERIE, self._in_kept_serie(records)),
            (Obstacle.HAS_MEMBERS, self._with_kept_members(records)),
        ):
            found = dict.fromkeys(kept, obstacle) | found
        return found

    def _own(self, records: Records) -> Iterator[tuple[RecordKey, Obstacle]]:
        expired = {}
        for key, record in records.items():
            if self.is_held(key[1]):
                yield key, Obstacle.HELD
            elif not record.is_expired:
                yield key, Obstacle.NOT_EXPIRED
            elif record.is_open:
                yield key, Obstacle.OPEN
            else:
                expired[key] = record
        yield from ((key, Obstacle.MISREAD) for key in self._unconfirmed(expired))

    def _unconfirmed(self, records: Records) -> list[RecordKey]:
        """An earlier release may have sealed a shorter period than the producer stated."""
        if new := {key: record for key, record in records.items() if key not in self._confirmed}:
            answers = retention.confirming.ask(records=new)
            self._confirmed |= {key: all(key in each for each in answers) for key in new}
        return [key for key in records if not self._confirmed[key]]

    def _in_kept_fascicoli(self, records: Records) -> set[RecordKey]:
        """At any depth: a repertorio keeps its fascicoli, and so their units."""
        members: dict[RecordKey, set[RecordKey]] = defaultdict(set)
        seen, level = dict(records), records
        while level:
            for member, fascicolo in self._containers(level):
                members[fascicolo].add(member)
            level = retention.load(self._producer, members.keys() - seen.keys())
            seen |= level
        return _reached(dict(self._own(seen)), members) & records.keys()

    def _containers(self, records: Records) -> Iterator[tuple[RecordKey, RecordKey]]:
        """Each fascicolo that lists a record in any edition, or that the record names as its own."""
        hashed = Q(member__in=[aip.pk for record in records.values() for aip in record.aips])
        awaited = Q(member=None, fascicolo__producer=self._producer, number__in=[key.number for _, key in records])
        lines = Membership.objects.filter(hashed | awaited)
        for line in lines.values_list("kind", "number", "year", "register", "fascicolo__number", named=True):
            yield (line.kind, Key(line.number, line.year, line.register)), (Kind.FASCICOLO, Key(line.fascicolo__number))
        for member, record in records.items():
            for name in {name for aip in record.aips for name in retention.values_of(aip, "Fascicolo")}:
                yield member, (Kind.FASCICOLO, Key(name))

    def _in_kept_serie(self, records: Records) -> set[RecordKey]:
        owners = {aip.pk: key for key, record in records.items() for aip in record.aips}
        lines = list(Line.objects.filter(aip__in=list(owners)).values_list("aip", "edition"))
        unknown = {edition for _, edition in lines} - self._kept_editions.keys()
        for edition in Edition.objects.filter(pk__in=unknown).select_related("serie"):
            is_kept = self.is_held(edition.serie.key) or not retention.is_expired_edition(edition)
            self._kept_editions[edition.pk] = is_kept
        return {owners[aip] for aip, edition in lines if self._kept_editions.get(edition, True)}

    def _with_kept_members(self, records: Records) -> set[RecordKey]:
        """A fascicolo's index is the context of its members, and may be what seals them."""
        owners = {aip.pk: key for key, record in records.items() for aip in record.aips if aip.kind == Kind.FASCICOLO}
        lines = [
            (owners[line.fascicolo_id], (line.kind, line.key))
            for line in Membership.objects.filter(fascicolo__in=list(owners))
        ]
        members = retention.load(self._producer, [member for _, member in lines])
        kept = dict(self._own(members)).keys() | self._in_kept_serie(members)
        return {fascicolo for fascicolo, member in lines if member in kept}


def _reached(starts: Iterable[RecordKey], members: dict[RecordKey, set[RecordKey]]) -> set[RecordKey]:
    reached: set[RecordKey] = set()
    waiting = list(starts)
    while waiting:
        new = members.get(waiting.pop(), set()) - reached
        reached |= new
        waiting += new
    return reached

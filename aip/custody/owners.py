"""Which producer each owner's folder of the archive belongs to, whatever names it has gone by."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from uuid import uuid4

from django.db import transaction
from django.db.models import Q

from digip.producers import identity
from digip.producers.identity import Json
from digip.producers.models import Producer
from digip.storage.models import Holding
from digip.storage.records import Record


class Unclear(Exception):
    """Only the operator can say whose folder this is."""


class Owners:
    def __init__(self) -> None:
        self._seen: dict[str, dict[tuple[str, ...], tuple[datetime, Json]]] = {}

    def note(self, record: Record) -> None:
        if described := identity.producer_in(record.data):
            names, key = self._seen.setdefault(described["slug"], {}), identity.names_of(described)
            if key not in names or names[key][0] < record.written_at:
                names[key] = record.written_at, described

    @transaction.atomic
    def settle(self, renamed: Mapping[str, Producer]) -> dict[str, Producer]:
        """By slug. A configured producer gets its old slug back, and one that is not configured is made."""
        if unknown := renamed.keys() - self._seen.keys():
            raise Unclear(f"The archive has no producer's folder called {min(unknown)}.")
        found = self._matched(renamed)
        unmatched = [slug for slug in self._latest_first() if slug not in found]
        for slug in unmatched:
            self._refuse_if_likely_renamed(slug, found)
        # Two producers may have exchanged names, so every slug is freed before any is given.
        settled = [producer.pk for slug, producer in found.items() if producer.slug == slug]
        movers = Q(slug__in=self._seen) | Q(pk__in=[producer.pk for producer in found.values()])
        moving = list(Producer.objects.filter(movers).exclude(pk__in=settled))
        for producer in moving:
            Producer.objects.filter(pk=producer.pk).update(slug=uuid4().hex)
        for slug in unmatched:
            found[slug] = self._same_as(slug, found) or identity.make_producer(self._history(slug)[0])
        wanted = {found[slug].pk: slug for slug in reversed(self._latest_first())}
        for producer in sorted(moving, key=lambda producer: producer.pk not in wanted):
            producer.slug = wanted.get(producer.pk, "")
            producer.save(update_fields=["slug"])
        fresh = Producer.objects.in_bulk({producer.pk for producer in found.values()})
        return {slug: fresh[producer.pk] for slug, producer in found.items()}

    def doubts(self, found: Mapping[str, Producer]) -> Iterator[str]:
        """A backup from before a change of names, then configured with the new ones, has the producer twice."""
        for slug, producer in found.items():
            twin = identity.producer_named(self._history(slug)[0])
            if twin and twin not in found.values():
                yield (
                    f"The archive last knew {slug} by the names of «{twin}», but its records belong to «{producer}». "
                    "If they are one body, delete the first in the administration and give its names to the second."
                )

    def _matched(self, renamed: Mapping[str, Producer]) -> dict[str, Producer]:
        by_slug = Producer.objects.in_bulk(list(self._seen), field_name="slug")
        # A database that knows the folders also knows best whose they are.
        found = {slug: producer for slug, producer in by_slug.items() if _has_folders(slug)} | dict(renamed)

        def offer(slug: str, producer: Producer | None) -> None:
            if slug not in found and producer and producer not in found.values() and not _has_folders(producer.slug):
                found[slug] = producer

        for slug in self._latest_first():
            if slug not in found and (same := self._same_as(slug, found)):
                found[slug] = same
            offer(slug, identity.producer_named(self._history(slug)[0]))
        for slug in self._latest_first():
            for earlier in self._history(slug)[1:]:
                offer(slug, identity.producer_named(earlier))
            offer(slug, by_slug.get(slug))
        return found

    def _same_as(self, slug: str, found: Mapping[str, Producer]) -> Producer | None:
        """A rebuild by release 1.0.0 gave a renamed producer a second folder, begun under its new names."""
        latest, *earlier = self._history(slug)
        for other, producer in found.items() if earlier else ():
            if identity.names_of(self._history(other)[-1]) == identity.names_of(latest) and self._follows(other, slug):
                return producer
        return None

    def _follows(self, later: str, earlier: str) -> bool:
        return min(at for at, _ in self._seen[later].values()) > max(at for at, _ in self._seen[earlier].values())

    def _refuse_if_likely_renamed(self, slug: str, found: Mapping[str, Producer]) -> None:
        """Release 1.0.0 wrote new names only with the next record. To guess could give records to a stranger."""
        last = self._history(slug)[0]
        alike = Q(name__iexact=last["name"]) | Q(ente__iexact=last["ente"]) | Q(struttura__iexact=last["struttura"])
        for producer in Producer.objects.filter(alike, is_active=True):
            if producer not in found.values() and not _has_folders(producer.slug):
                raise Unclear(
                    f"The archive holds {slug} ({last['ambiente']}, {last['ente']}, {last['struttura']}), which is not "
                    f"configured, and nothing of «{producer}», which is. If that is its new name, add "
                    f"`--renamed {slug} {producer.slug}`. If not, configure both."
                )

    def _history(self, slug: str) -> list[Json]:
        """Its names, the latest first."""
        return [described for _, described in sorted(self._seen[slug].values(), key=lambda each: each[0], reverse=True)]

    def _latest_first(self) -> list[str]:
        return sorted(self._seen, key=lambda slug: max(at for at, _ in self._seen[slug].values()), reverse=True)


def _has_folders(slug: str) -> bool:
    return Holding.objects.filter(path__startswith=f"{slug}/").exists()

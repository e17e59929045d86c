"""Totals for a user, read from the running counts."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

from django.db.models import Max, Min, Q, QuerySet, Sum

from digip.producers.models import Producer, User
from ingest.web.models import DailyCount, HoldingCount
from ingest.web.outcomes import Outcome

Counts = dict[str, int]
"""By outcome, and under `total` for all."""


def _sums(outcomes: Iterable[Outcome]) -> dict[str, Sum]:
    return {outcome.value: Sum("count", filter=Q(outcome=outcome), default=0) for outcome in outcomes}


def by_day(counts: QuerySet[DailyCount]) -> QuerySet[DailyCount, Any]:
    """Each `day` that had submissions, with its `Counts`."""
    return counts.values("day").annotate(total=Sum("count"), **_sums(Outcome)).filter(total__gt=0)


def of_day(user: User, day: datetime.date, producer: Producer | None) -> Counts:
    counts = DailyCount.objects.visible_to(user).filter(Q(producer=producer) if producer else Q(), day=day)
    return counts.aggregate(total=Sum("count", default=0), **_sums(Outcome))


def span(user: User) -> tuple[datetime.date, datetime.date] | None:
    """The first and last day on which there may be something for the user to see."""
    days = DailyCount.objects.visible_to(user).aggregate(first=Min("day"), last=Max("day"))
    return (days["first"], days["last"]) if days["first"] else None


def unfinished(user: User) -> Counts:
    """Whatever the day they came."""
    outcomes = (Outcome.RUNNING, Outcome.WAITING, Outcome.STOPPED)
    return DailyCount.objects.visible_to(user).filter(outcome__in=outcomes).aggregate(**_sums(outcomes))


def holdings(user: User) -> list[Mapping[str, Any]]:
    """The `records` and `bytes` of each typology, largest first."""
    typologies = HoldingCount.objects.visible_to(user).values("typology", "typology__name", "producer__name")
    totals = typologies.annotate(records=Sum("count"), bytes=Sum("size")).filter(records__gt=0)
    return list(totals.order_by("-records", "typology__name"))

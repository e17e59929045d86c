"""Running totals, so that no page counts a large table.

Triggers append a row for each change, so writers never wait for one another and no way of writing (a rebuild, a
disposal, plain SQL) can miss them. A total is the sum of its rows; `folding` merges them to keep the tables small.
"""

from collections.abc import Mapping

import pgtrigger
from django.conf import settings
from django.db import models
from django.db.models import Q

from aip.models import Aip
from digip.producers.models import READERS, Restricted, RestrictedQuerySet, Typology, User
from ingest.models import Refusal, Sip
from ingest.models.visibility import SubmissionQuerySet
from ingest.web import outcomes
from ingest.web.outcomes import Outcome

_VISIBILITY = ("producer_id", "org_unit_id", "confidentiality")


class Tally(Restricted):
    KEYS: tuple[str, ...]
    """The columns that tell totals apart. Rows that share the first are folded together."""
    SUMS: tuple[str, ...]

    count = models.BigIntegerField()
    folded = models.BooleanField(db_default=False)

    class Meta:
        abstract = True


class DailyCount(Tally):
    """Submissions by day and outcome, visible exactly as the SIPs and refusals that they count."""

    KEYS = ("day", "outcome", "user_id", *_VISIBILITY)
    SUMS = ("count",)

    day = models.DateField()
    outcome = models.CharField(max_length=10)
    user = models.ForeignKey(User, models.DO_NOTHING, null=True, related_name="+", db_index=False, db_constraint=False)

    objects = SubmissionQuerySet.as_manager()

    class Meta:
        default_permissions = ()
        indexes = [
            models.Index(fields=["day"], name="daily_count_by_day"),
            models.Index(fields=["producer", "day"], name="daily_count_by_producer"),
            models.Index(fields=["outcome"], name="daily_count_by_outcome"),
            models.Index(fields=["day"], condition=Q(folded=False), name="daily_count_unfolded"),
        ]


class HoldingCountQuerySet(RestrictedQuerySet["HoldingCount"]):
    roles = READERS


class HoldingCount(Tally):
    """The latest AIP of each record, by typology. It lists the earlier versions' files too, so none counts twice."""

    KEYS = (*_VISIBILITY, "typology_id")
    SUMS = ("count", "size")

    typology = models.ForeignKey(
        Typology, models.DO_NOTHING, null=True, related_name="+", db_index=False, db_constraint=False
    )
    size = models.BigIntegerField()

    objects = HoldingCountQuerySet.as_manager()

    class Meta:
        default_permissions = ()


def _counting(tally: type[Tally], values: Mapping[str, str], where: str = "true") -> list[pgtrigger.Trigger]:
    """`values` gives the SQL for the columns of `tally` that the counted table lacks."""
    keys, sums = ", ".join(tally.KEYS), ", ".join(tally.SUMS)
    totals = ", ".join(f"sum({name})" for name in tally.SUMS)

    def changes(side: str) -> str:
        sign = "-" if side == "old" else ""
        columns = [f"{values.get(name, name)} AS {name}" for name in tally.KEYS]
        columns += [f"{sign}{values.get(name, name)} AS {name}" for name in tally.SUMS]
        return f"SELECT {', '.join(columns)} FROM {side}_rows WHERE {where}"

    def trigger(operation: pgtrigger.Operation, *sides: str) -> pgtrigger.Trigger:
        return pgtrigger.Trigger(
            name=f"count_{str(operation).lower()}",
            level=pgtrigger.Statement,
            when=pgtrigger.After,
            operation=operation,
            referencing=pgtrigger.Referencing(**{side: f"{side}_rows" for side in sides}),  # type: ignore[no-untyped-call]
            func=f"""
                INSERT INTO {tally._meta.db_table} ({keys}, {sums})
                SELECT {keys}, {totals} FROM ({" UNION ALL ".join(map(changes, sides))}) changes
                GROUP BY {keys} HAVING ({totals}) <> ({", ".join("0" * len(tally.SUMS))});
                RETURN NULL;
            """,
        )

    return [trigger(pgtrigger.Insert, "new"), trigger(pgtrigger.Update, "old", "new"), trigger(pgtrigger.Delete, "old")]


_DAILY = {"day": f"(received_at AT TIME ZONE '{settings.TIME_ZONE}')::date", "count": "1"}


# These proxies exist only to carry this app's triggers on other apps' tables.
class CountedSip(Sip):
    class Meta:
        proxy = True
        default_permissions = ()
        triggers = _counting(DailyCount, _DAILY | {"outcome": outcomes.as_sql()})


class CountedRefusal(Refusal):
    class Meta:
        proxy = True
        default_permissions = ()
        triggers = _counting(DailyCount, _DAILY | {"outcome": f"'{Outcome.REFUSED}'::text"})


class CountedAip(Aip):
    class Meta:
        proxy = True
        default_permissions = ()
        triggers = _counting(HoldingCount, {"count": "1"}, where="is_latest")

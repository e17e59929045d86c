"""Home: what needs attention, the last month's submissions, and what is held."""

import datetime
from typing import Any

from django.utils import timezone
from django.views.generic import TemplateView

from digip.producers.models import MONITORS, READERS, Role
from digip.producers.permissions import RoleRequiredMixin
from ingest.web import chart, counts
from ingest.web.models import DailyCount
from ingest.web.outcomes import Outcome

_CHART_DAYS = 30
_RECENT_DAYS = 7
_TYPOLOGIES_SHOWN = 12


class HomeView(RoleRequiredMixin, TemplateView):
    template_name = "ingest/home.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        from digip import seal  # loads the signing libraries

        return {
            "today": timezone.localdate(),
            "warnings": seal.warnings(),
            "may_submit": self.user.producer_id and self.user.has_role(Role.INGEST),
            "submissions": self.submissions() if self.user.has_role(*MONITORS) else None,
            "holdings": self.holdings() if self.user.has_role(*READERS) else None,
        }

    def submissions(self) -> dict[str, object]:
        today = timezone.localdate()
        days = [today - datetime.timedelta(days=back) for back in reversed(range(_CHART_DAYS))]
        rows = counts.by_day(DailyCount.objects.visible_to(self.user).filter(day__range=(days[0], today)))
        counted = {row["day"]: row for row in rows}
        since = days[-_RECENT_DAYS]
        recent = {
            outcome.value: sum(row[outcome] for day, row in counted.items() if day >= since)
            for outcome in (Outcome.NEGATIVE, Outcome.REFUSED)
        }
        return {
            "chart": chart.draw(days, counted),
            "since": since.isoformat(),
            **recent,
            **counts.unfinished(self.user),
        }

    def holdings(self) -> dict[str, object]:
        rows = counts.holdings(self.user)
        return {
            "typologies": rows[:_TYPOLOGIES_SHOWN],
            "others": len(rows[_TYPOLOGIES_SHOWN:]),
            "records": sum(row["records"] for row in rows),
            "bytes": sum(row["bytes"] for row in rows),
        }

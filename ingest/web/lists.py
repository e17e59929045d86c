"""Esiti versamenti: the days, the SIPs and the Cestino, each as a page and as CSV."""

import datetime
from collections.abc import Iterable
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views import View

from digip.journal import events
from digip.producers.models import MONITORS, Role
from digip.producers.permissions import RoleRequiredMixin
from digip.web import csv
from digip.web.pagination import paginate
from ingest.models import Refusal, Sip
from ingest.web import counts, filters, outcomes
from ingest.web.models import DailyCount
from ingest.web.outcomes import Outcome


class MonitoringView(RoleRequiredMixin, View):
    roles: tuple[Role, ...] = MONITORS


class ListView(MonitoringView):
    """A filtered list, of one day where the address names it. With `format=csv`, all of it as a file."""

    template: str
    file_name: str
    ordering: tuple[str, ...] = ("-received_at", "-pk")
    period_filter: type[filters.Filter]
    day_filter: type[filters.Filter]

    def rows(self, form: filters.Filter) -> QuerySet[Any, Any]:
        raise NotImplementedError

    def columns(self) -> Iterable[object]:
        raise NotImplementedError

    def cells(self, row: Any) -> Iterable[object]:
        raise NotImplementedError

    def may_change(self, row: Any) -> bool:
        """While any row may, the page refreshes itself."""
        return False

    def get(self, request: HttpRequest, day: datetime.date | None = None) -> HttpResponseBase:
        form = (self.day_filter if day else self.period_filter)(request.GET, self.user)
        rows = self.rows(form).filter(filters.received_between(day, day))
        if request.GET.get("format") == "csv" and form.is_valid():
            name = f"{self.file_name}-{day or timezone.localdate()}.csv"
            events.record(None, "export", f"Esiti versamenti: {name}.", user=self.user)
            return csv.response(name, self.columns(), map(self.cells, rows.order_by(*self.ordering).iterator(2000)))
        page = paginate(request, rows, *self.ordering)
        producer = form.cleaned_data.get("producer")
        context = {
            "form": form,
            "page": page,
            "day": day,
            "is_live": day == timezone.localdate() or any(map(self.may_change, page)),
            "same_producer": f"?producer={producer.pk}" if producer else "",
        }
        if day:
            counted = counts.of_day(self.user, day, producer)
            context |= {
                "counts": counted,
                "taken": counted["total"] - counted[Outcome.REFUSED],
                "outcomes": [(outcome, counted[outcome]) for outcome in outcomes.OF_SIPS if counted[outcome]],
            }
        return render(request, self.template, context)


class DaysView(ListView):
    template, file_name = "ingest/days.html", "esiti"
    ordering = ("-day",)
    period_filter = filters.DaysFilter

    def rows(self, form: filters.Filter) -> QuerySet[DailyCount, Any]:
        days = counts.by_day(form.narrow(DailyCount.objects.visible_to(self.user)))
        return days.values_list("day", "total", *Outcome.values, named=True)

    def may_change(self, row: Any) -> bool:
        return bool(row.running or row.waiting)

    def columns(self) -> Iterable[object]:
        return _("Day"), _("Total"), *Outcome.labels

    def cells(self, row: tuple[object, ...]) -> Iterable[object]:
        return row


class SipsView(ListView):
    template, file_name = "ingest/sips.html", "sip"
    period_filter, day_filter = filters.AllSipsFilter, filters.DayFilter

    def rows(self, form: filters.Filter) -> QuerySet[Sip]:
        sips = Sip.objects.visible_to(self.user).defer("file_list", "findings", "evidence", "folders", "not_preserved")
        # The index by time knows no units: for a new or closed one it would be read through, to find nothing.
        if self.user.unit_ids and "day" not in self.kwargs:
            days = counts.span(self.user)
            sips = sips.filter(filters.received_between(*days)) if days else sips.none()
        return form.narrow(sips).prefetch_related("producer", "typology", "user")

    def may_change(self, row: Sip) -> bool:
        return row.due_at is not None

    def columns(self) -> Iterable[object]:
        identity = (_("Received at"), _("Producer"), _("Key"), _("Tipo"), _("Typology"), _("Subject matter"))
        result = (_("Outcome"), _("State"), _("Transition"), _("Code"), _("Reason"))
        return *identity, *result, _("Channel"), _("User"), _("Bytes"), _("Package name"), "SIP", "AIP"

    def cells(self, row: Sip) -> Iterable[object]:
        identity = (row.received_at, row.producer, row.key, row.hierarchy, row.typology, row.subject)
        result = (outcomes.of(row).label, row.state, row.transition, row.code, row.reason)
        return *identity, *result, row.origin, row.user, row.size, row.name, row.uuid, row.aip_id


class CestinoView(ListView):
    template, file_name = "ingest/cestino.html", "cestino"
    period_filter, day_filter = filters.PeriodFilter, filters.DayCestinoFilter

    def rows(self, form: filters.Filter) -> QuerySet[Refusal]:
        refusals = Refusal.objects.visible_to(self.user).defer("file_list", "rdc")
        return form.narrow(refusals).prefetch_related("producer", "user")

    def columns(self) -> Iterable[object]:
        identity = (_("Received at"), _("Producer"), _("Package name"), _("Subject matter"))
        return *identity, _("Code"), _("Reason"), _("Channel"), _("User")

    def cells(self, row: Refusal) -> Iterable[object]:
        return row.received_at, row.producer, row.name, row.subject, row.code, row.message, row.origin, row.user

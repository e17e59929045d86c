from typing import Any
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.views.generic import TemplateView, View

from access.restitution import exporting, report, tasks
from access.restitution.models import Restitution, State
from aip.clearance import sees_all_of
from digip.celery import nudge
from digip.journal import events
from digip.producers.models import KEEPERS, Producer
from digip.producers.permissions import RoleRequiredMixin
from digip.storage.downloads import attachment
from digip.storage.pause import rebuilding

_SHOWN = 20


class KeeperMixin(RoleRequiredMixin):
    roles = KEEPERS

    def producer(self, slug: str) -> Producer:
        """A report counts every AIP and an export holds them all, so the user must be cleared for all."""
        producer = get_object_or_404(self.user.producers(), slug=slug)
        if not sees_all_of(self.user, producer):
            raise PermissionDenied
        return producer


class ProducersView(KeeperMixin, TemplateView):
    template_name = "restitution/producers.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        latest = Restitution.objects.order_by("producer_id", "-id").distinct("producer_id")
        by_producer = {restitution.producer_id: restitution for restitution in latest}
        rows = [(each, sees_all_of(self.user, each), by_producer.get(each.pk)) for each in self.user.producers()]
        return {"rows": rows}


class ExportsView(KeeperMixin, TemplateView):
    """The part of a producer's page that follows an export."""

    template_name = "restitution/exports.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        producer = self.producer(kwargs["slug"])
        exports = list(Restitution.objects.filter(producer=producer).select_related("user").order_by("-id")[:_SHOWN])
        current = next((export for export in exports if export.is_open), None)
        incomplete = current is not None and current.state == State.INCOMPLETE
        return {
            "producer": producer,
            "current": current,
            "awaits_elenchi": current is None and exporting.awaits_elenchi(producer),
            "damaged": current.packages.filter(path="").order_by("id")[:_SHOWN] if current and incomplete else (),
            "past": [export for export in exports if export is not current],
        }


class ProducerView(ExportsView):
    template_name = "restitution/producer.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        context = super().get_context_data(**kwargs)
        return context | {"report": report.of_archive(context["producer"]), "is_rebuilding": rebuilding()}

    def post(self, request: HttpRequest, slug: str) -> HttpResponse:
        nudge(tasks.advance, exporting.start(self.producer(slug), self.user).pk)
        return redirect("restitution:producer", slug)


class CancelView(KeeperMixin, View):
    def post(self, request: HttpRequest, slug: str, uuid: UUID) -> HttpResponse:
        exporting.cancel(get_object_or_404(Restitution, producer=self.producer(slug), uuid=uuid), self.user)
        return redirect("restitution:producer", slug)


class ReportView(KeeperMixin, View):
    def get(self, request: HttpRequest, slug: str, kind: str) -> HttpResponseBase:
        producer = self.producer(slug)
        if rebuilding():  # Its page says why.
            return redirect("restitution:producer", slug)
        summary, name = report.of_archive(producer), f"restituzione_{slug}.{kind}"
        events.record(None, "download", f"Report di restituzione: {name}.", user=self.user)
        if kind == "pdf":
            return attachment([summary.as_pdf()], name, "application/pdf")
        return attachment(summary.as_csv(), name, "text/csv; charset=utf-8")

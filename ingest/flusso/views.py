"""The screen of PRE-INGEST's runs."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django import forms
from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest, StreamingHttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _
from django.views.generic import TemplateView, View

from digip.journal import events
from digip.producers.models import MONITORS
from digip.producers.permissions import RoleRequiredMixin
from digip.producers.shared_folders import Folder
from digip.web import csv
from digip.web.pagination import paginate
from ingest.flusso.models import Anomaly, Deposit, Outcome
from ingest.models import Sip

_HEADER = (
    *("Pacchetto", "Caricato il", "Esito", "ID SIP", "Stato del SIP", "Messaggio"),
    *("File", "Anomalia", "Hash nell'indice", "Hash calcolato"),
)


class Filter(forms.Form):
    name = forms.CharField(label=_("Name of the package"), required=False, max_length=255)
    outcome = forms.ChoiceField(label=_("Outcome"), required=False, choices=[("", _("Any outcome")), *Outcome.choices])


class RunsMixin(RoleRequiredMixin):
    roles = MONITORS

    @cached_property
    def form(self) -> Filter:
        return Filter(self.request.GET)

    def runs(self) -> QuerySet[Deposit]:
        runs = Deposit.objects.visible_to(self.user).filter(folder=Folder.IMPORT).select_related("producer")
        if not self.form.is_valid():
            return runs.none()
        name, outcome = self.form.cleaned_data["name"], self.form.cleaned_data["outcome"]
        runs = runs.filter(name__icontains=name) if name else runs
        return runs.filter(outcome=outcome) if outcome else runs


class ImportsView(RunsMixin, TemplateView):
    template_name = "flusso/imports.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        page = paginate(self.request, self.runs(), "-pk")
        sips = Sip.objects.visible_to(self.user).only("uuid", "state", "transition", "aip", "finished_at")
        by_uuid = sips.in_bulk([run.uuid for run in page], field_name="uuid")
        return {
            "form": self.form,
            "page": page,
            "rows": [(run, by_uuid.get(run.uuid)) for run in page],
            "unfinished": any(run.due_at for run in page) or not all(sip.finished_at for sip in by_uuid.values()),
        }


class ImportView(RunsMixin, TemplateView):
    template_name = "flusso/import.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        run = get_object_or_404(self.runs(), uuid=kwargs["uuid"])
        return {"run": run, "sip": Sip.objects.visible_to(self.user).filter(uuid=run.uuid).first()}


class ReportView(RunsMixin, View):
    """A row for each anomaly, and one for each package without any."""

    def get(self, request: HttpRequest) -> StreamingHttpResponse:
        events.record(None, "download", "Report delle importazioni.", user=self.user)
        return csv.response("importazioni.csv", _HEADER, self._rows())

    def _rows(self) -> Iterator[csv.Row]:
        state = Subquery(Sip.objects.filter(uuid=OuterRef("uuid")).values("state"))
        for run in self.runs().annotate(sip_state=state).order_by("pk").iterator():
            package = (run.name, run.uploaded_at, run.outcome, run.uuid, run.sip_state, run.message)
            for finding in run.findings or [Anomaly("", "")]:
                yield (*package, finding.path, finding.message, finding.declared, finding.computed)

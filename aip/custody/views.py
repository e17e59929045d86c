from uuid import UUID

from django.conf import settings
from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views import View

from aip.custody import auditing, census, premis, reports, tasks
from aip.custody.models import Audit, Finding, FindingQuerySet
from aip.models import Aip
from digip.celery import nudge
from digip.database import locks
from digip.journal import events
from digip.journal.models import Volume
from digip.producers.models import KEEPERS, READERS
from digip.producers.permissions import RoleRequiredMixin
from digip.storage import downloads, stores
from digip.storage.models import Pause
from digip.storage.reading import Named
from digip.web.pagination import bounded_count, paginate

_SHOWN = 5
_MIMES = {reports.PDF: "application/pdf", reports.SEALED: "application/pkcs7-mime", reports.LIST: "text/csv"}


class _CustodyView(RoleRequiredMixin, View):
    roles = KEEPERS

    def findings(self) -> FindingQuerySet:
        return Finding.objects.visible_to(self.user).select_related("producer")


class _ConservatorView(_CustodyView):
    """An audit and its report are about every producer at once."""

    def test_func(self) -> bool:
        return super().test_func() and not self.user.producer_id


class OverviewView(_CustodyView):
    def get(self, request: HttpRequest) -> HttpResponse:
        formats, open_findings = census.formats(self.user), self.findings().open()
        context: dict[str, object] = {
            "pause": Pause.objects.first(),
            "coverage": census.coverage(self.user.producer),
            "days": census.recent_days(),
            "copies": stores.copies(),
            "has_replica": bool(stores.replicas()),
            "open_count": bounded_count(open_findings),
            "findings": open_findings.order_by("-pk")[:_SHOWN],
            "formats": formats,
            "deprecated": sum(line.files for line in formats if line.is_deprecated),
        }
        if not self.user.producer_id:
            context |= {
                "is_conservator": True,
                "running": auditing.unfinished(),
                "audits": Audit.objects.exclude(finished_at=None).order_by("-started_at")[:_SHOWN],
                "period": settings.AUDIT_DAYS,
                "volume": Volume.objects.order_by("sealed_at").last(),
            }
        return render(request, "custody/overview.html", context)


class FindingsView(_CustodyView):
    def get(self, request: HttpRequest) -> HttpResponse:
        context = {"page": paginate(request, self.findings(), "-pk"), "is_conservator": not self.user.producer_id}
        return render(request, "custody/findings.html", context)


class AuditsView(_ConservatorView):
    def get(self, request: HttpRequest) -> HttpResponse:
        page = paginate(request, Audit.objects.exclude(finished_at=None), "-started_at", "-pk")
        return render(request, "custody/audits.html", {"page": page})

    @transaction.atomic
    def post(self, request: HttpRequest) -> HttpResponse:
        locks.lock_until_commit("audit-order")
        if not auditing.unfinished():
            audit = Audit.objects.create(repairs=settings.AUDIT_REPAIR)
            events.record(audit.uuid, "audit", "Richiesta una verifica di integrità.", user=self.user)
            nudge(tasks.audit_a_slice)
        messages.success(request, _("The audit has begun."))
        return redirect("custody:overview")


class ReportView(_ConservatorView):
    def get(self, request: HttpRequest, uuid: UUID, name: str) -> HttpResponseBase:
        audit = get_object_or_404(Audit, uuid=uuid)
        if name not in audit.evidence:
            raise Http404
        file = Named(f"{audit.started_at:%Y-%m-%d}-{name}", **audit.evidence[name])
        response = downloads.file_response(file, _MIMES[name])
        events.record(audit.uuid, "download", f"Rapporto di verifica: {name}.", user=self.user)
        return response


class PremisView(RoleRequiredMixin, View):
    roles = READERS

    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponseBase:
        aip = get_object_or_404(Aip.objects.visible_to(self.user), uuid=uuid)
        document = premis.write(aip, with_consultations=self.user.has_role(*KEEPERS))
        events.record(aip.uuid, "download", "Storia in formato PREMIS.", user=self.user)
        return downloads.attachment([document], f"premis-{aip.uuid}.xml", "application/xml")

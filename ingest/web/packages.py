"""The page of one SIP, and of one refusal."""

from uuid import UUID

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from aip.models import Aip
from digip.journal import events
from digip.producers.models import Role
from digip.web.pagination import PAGE_SIZE
from ingest.models import Refusal, Sip
from ingest.pipeline import restart
from ingest.web import explanation, outcomes
from ingest.web.lists import MonitoringView

_SIBLINGS_SHOWN = 20


class OneSipView(MonitoringView):
    def sip(self, uuid: UUID) -> Sip:
        sips = Sip.objects.visible_to(self.user).select_related("producer", "typology", "org_unit", "user")
        return get_object_or_404(sips, uuid=uuid)


class OneRefusalView(MonitoringView):
    def refusal(self, uuid: UUID) -> Refusal:
        return get_object_or_404(Refusal.objects.visible_to(self.user).select_related("producer", "user"), uuid=uuid)


class SipView(OneSipView):
    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        sip = self.sip(uuid)
        files = Paginator(sip.files, PAGE_SIZE).get_page(request.GET.get("files"))
        siblings = Sip.objects.visible_to(self.user).like(sip).defer("file_list", "findings", "evidence")
        may_restore = self.user.has_role(*RestoreView.roles)
        rules = explanation.rules(sip)
        context = {
            "sip": sip,
            "steps": explanation.steps(sip),
            "rules": rules,
            "has_warnings": not all(rule.result.passed for rule in rules),
            "files": files,
            "described_files": [explanation.describe(sip, file) for file in files],
            "siblings": siblings.order_by("-received_at")[:_SIBLINGS_SHOWN],
            "shows_aip": sip.aip_id and Aip.objects.visible_to(self.user).filter(uuid=sip.aip_id).exists(),
            "may_restore": may_restore,
            "obstacle": restart.obstacle(sip) if may_restore else "",
        }
        events.record(sip.uuid, "view", "Scheda del SIP.", user=self.user)
        return render(request, "ingest/sip.html", context)


class ProgressView(MonitoringView):
    """What an open page polls. It tells only the stage, so it needs no line in the journal."""

    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        sips = Sip.objects.visible_to(self.user).only("uuid", "state", "transition", "stage", "finished_at")
        sip = get_object_or_404(sips, uuid=uuid)
        response = render(request, "ingest/progress.html", {"sip": sip})
        if request.GET.get("shown") != outcomes.of(sip):
            response["HX-Refresh"] = "true"
        return response


class RestoreView(OneSipView):
    roles = (Role.OPERATOR,)

    def post(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        try:
            restart.restore(self.sip(uuid), self.user)
        except restart.Forbidden as refusal:
            messages.error(request, str(refusal))
        else:
            messages.success(request, _("The SIP is restored and back in the queue."))
        return redirect("ingest:sip", uuid)


class RefusalView(OneRefusalView):
    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        refusal = self.refusal(uuid)
        events.record(refusal.uuid, "view", "Esito del rifiuto.", user=self.user)
        context = {"refusal": refusal, "advice": explanation.ADVICE.get(refusal.code, "")}
        return render(request, "ingest/refusal.html", context)

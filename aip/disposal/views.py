import dataclasses
import logging
from collections.abc import Callable
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.db.models import Count, Q, Sum
from django.http import Http404, HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views import View

from aip.clearance import may_keep
from aip.disposal import decisions, documents, forms, retention, selection
from aip.disposal.effects import Refused
from aip.disposal.models import Fate, Hold, Item, Proposal, Step
from aip.disposal.obstacles import ObstacleFinder
from digip.journal import events
from digip.producers.models import KEEPERS, Role
from digip.producers.permissions import RoleRequiredMixin
from digip.storage import downloads
from digip.web.pagination import paginate

logger = logging.getLogger(__name__)

_PREVIEWED = 20


class _DisposalView(RoleRequiredMixin, View):
    roles: tuple[Role, ...] = KEEPERS

    def proposal(self, uuid: UUID) -> Proposal:
        proposal: Proposal = get_object_or_404(Proposal.objects.visible_to(self.user), uuid=uuid)
        return proposal

    def attempt(self, decide: Callable[[], object], done: str) -> bool:
        """Tells the user how it went."""
        try:
            decide()
        except Refused as refusal:
            messages.error(self.request, str(refusal))
        except OSError:
            logger.exception("A step of a disposal could not be stored")
            messages.error(self.request, _("A copy of the archive cannot be written now, so nothing was done."))
        else:
            messages.success(self.request, done)
            return True
        return False


class _ProducerWideView(_DisposalView):
    def test_func(self) -> bool:
        return super().test_func() and may_keep(self.user)


class ListView(_DisposalView):
    def get(self, request: HttpRequest) -> HttpResponse:
        page = paginate(request, Proposal.objects.visible_to(self.user).select_related("producer"), "-pk")
        going = Item.objects.filter(proposal__in=page.rows).exclude(fate=Fate.KEPT)
        totals = {row["proposal"]: row for row in going.values("proposal").annotate(n=Count("pk"), bytes=Sum("size"))}
        rows = [(proposal, totals.get(proposal.pk)) for proposal in page]
        return render(request, "disposal/list.html", {"page": page, "rows": rows, "may_keep": may_keep(self.user)})


class NewView(_ProducerWideView):
    """The criteria are in the address, for the preview and for the proposal alike."""

    def get(self, request: HttpRequest) -> HttpResponse:
        return self._show(self._criteria(), forms.GroundsForm())

    def post(self, request: HttpRequest) -> HttpResponse:
        criteria, grounds, made = self._criteria(), forms.GroundsForm(request.POST), []
        if criteria.is_valid() and grounds.is_valid():
            self.attempt(
                lambda: made.append(decisions.propose(criteria.criteria(), grounds.cleaned_data["grounds"], self.user)),
                _("The list is ready to send to the Soprintendenza."),
            )
        return redirect(made[0]) if made else self._show(criteria, grounds)

    def _criteria(self) -> forms.CriteriaForm:
        own = {"producer": self.user.producer_id} if self.user.producer_id else None
        return forms.CriteriaForm(self.user, self.request.GET or own)

    def _show(self, criteria: forms.CriteriaForm, grounds: forms.GroundsForm) -> HttpResponse:
        chosen = selection.select(criteria.criteria(), self.user) if criteria.is_valid() else None
        rows = [(item, None, None) for item in chosen.items[:_PREVIEWED]] if chosen else []
        context = {"criteria": criteria, "grounds": grounds, "chosen": chosen, "rows": rows}
        return render(self.request, "disposal/new.html", context)


class DetailView(_DisposalView):
    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        proposal = self.proposal(uuid)
        steps = list(Step.objects.filter(subject=uuid))
        page = paginate(request, proposal.items.all(), "position")
        records = retention.load(proposal.producer, [item.record for item in page if item.fate == Fate.LISTED])
        obstacles = ObstacleFinder(proposal.producer).obstacles(records)
        heads = [record.head.pk for record in records.values()]
        seen = retention.near(proposal.producer, records).visible_to(self.user).filter(pk__in=heads)
        aips = {(aip.kind, aip.key): aip for aip in seen.defer("entry_list", "document_list", "metadata")}
        context = {
            "proposal": proposal,
            "steps": steps,
            "latest": {step.action: step for step in steps},
            "list": next(step for step in reversed(steps) if documents.LIST_PDF in step.hashes),
            "totals": _totals(proposal),
            "page": page,
            "rows": [(item, aips.get(item.record), obstacles.get(item.record)) for item in page],
            "may_approve": decisions.may_approve(self.user, proposal),
            "approval": forms.ApprovalForm(initial={"steps_seen": len(steps)}),
        }
        return render(request, "disposal/detail.html", context)


def _totals(proposal: Proposal) -> dict[str, Any]:
    return proposal.items.aggregate(
        all=Count("pk"),
        listed=Count("pk", filter=Q(fate__in=[Fate.LISTED, Fate.ORDERED])),
        kept=Count("pk", filter=Q(fate=Fate.KEPT)),
        removed=Count("pk", filter=Q(fate=Fate.REMOVED)),
        settled=Count("pk", filter=Q(fate__in=[Fate.KEPT, Fate.REMOVED])),
        remaining=Count("pk", filter=~Q(remains="")),
        bytes=Sum("size", filter=~Q(fate=Fate.KEPT), default=0),
    )


class AuthoriseView(_DisposalView):
    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        proposal = self.proposal(uuid)
        if not proposal.is_undecided:
            return redirect(proposal)
        return self._show(proposal, forms.AuthorisationForm(timezone.localdate(proposal.created_at)))

    def post(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        proposal = self.proposal(uuid)
        form = forms.AuthorisationForm(timezone.localdate(proposal.created_at), request.POST, request.FILES)
        if not form.is_valid():
            return self._show(proposal, form)
        document = form.cleaned_data.pop("document")
        given = decisions.Authorisation(**form.cleaned_data, name=document.name, chunks=document.chunks())
        self.attempt(lambda: decisions.authorise(proposal, given, self.user), _("The authorisation is on record."))
        return redirect(proposal)

    def _show(self, proposal: Proposal, form: forms.AuthorisationForm) -> HttpResponse:
        return render(self.request, "disposal/authorise.html", {"proposal": proposal, "form": form})


class ApproveView(_DisposalView):
    roles = (Role.MANAGER,)

    def post(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        proposal, form = self.proposal(uuid), forms.ApprovalForm(request.POST)
        if form.is_valid():
            seen = form.cleaned_data["steps_seen"]
            self.attempt(lambda: decisions.approve(proposal, self.user, seen), _("The disposal is approved."))
        else:
            messages.error(request, _("Confirm that you have checked the authorisation."))
        return redirect(proposal)


class WithdrawView(_DisposalView):
    def post(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        proposal = self.proposal(uuid)
        positions = [int(value) for value in request.POST.getlist("position") if value.isdecimal() and len(value) < 10]
        self.attempt(lambda: decisions.withdraw(proposal, positions, self.user), _("The list was drawn up again."))
        return redirect(proposal)


class CancelView(_DisposalView):
    def post(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        proposal = self.proposal(uuid)
        self.attempt(lambda: decisions.cancel(proposal, self.user), _("The proposal was abandoned."))
        return redirect(proposal)


class DownloadView(_DisposalView):
    def get(self, request: HttpRequest, uuid: UUID, step: int, name: str) -> HttpResponseBase:
        proposal = self.proposal(uuid)
        files = get_object_or_404(Step, pk=step, subject=uuid).files
        if not (file := next((file for file in files if file.path == name), None)):
            raise Http404
        response = downloads.file_response(
            dataclasses.replace(file, path=f"{proposal}_{name}"), "application/octet-stream"
        )
        events.record(uuid, "download", f"Scaricato {name}.", user=self.user)
        return response


class HoldsView(_DisposalView):
    def get(self, request: HttpRequest) -> HttpResponse:
        context = {
            "page": paginate(request, Hold.objects.visible_to(self.user).select_related("producer"), "-pk"),
            "may_keep": may_keep(self.user),
            "may_release": self.user.has_role(Role.MANAGER),
        }
        return render(request, "disposal/holds.html", context)


class PlaceHoldView(_ProducerWideView):
    def get(self, request: HttpRequest) -> HttpResponse:
        return render(request, "disposal/hold.html", {"form": forms.HoldForm(self.user, initial=request.GET.dict())})

    def post(self, request: HttpRequest) -> HttpResponse:
        form = forms.HoldForm(self.user, request.POST)
        done = _("The hold is in force.")
        if form.is_valid() and self.attempt(lambda: decisions.place_hold(form.hold(), self.user), done):
            return redirect("disposal:holds")
        return render(request, "disposal/hold.html", {"form": form})


class ReleaseHoldView(_DisposalView):
    roles = (Role.MANAGER,)

    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        return render(request, "disposal/release.html", {"hold": self._hold(uuid), "form": forms.ReleaseForm()})

    def post(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        hold, form = self._hold(uuid), forms.ReleaseForm(request.POST)
        if not form.is_valid():
            return render(request, "disposal/release.html", {"hold": hold, "form": form})
        reason = form.cleaned_data["reason"]
        self.attempt(lambda: decisions.release_hold(hold, reason, self.user), _("The hold was lifted."))
        return redirect("disposal:holds")

    def _hold(self, uuid: UUID) -> Hold:
        return get_object_or_404(Hold.objects.visible_to(self.user), uuid=uuid)

from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views import View

from aip.clearance import may_keep
from aip.elenchi import closing, gathering, tasks
from aip.elenchi.models import Elenco, ElencoQuerySet
from aip.keys import Kind
from aip.models import Aip
from aip.signables import steps
from aip.signables.models import UNFINISHED
from digip.celery import nudge
from digip.producers.models import Role
from digip.producers.permissions import RoleRequiredMixin
from digip.storage.pause import rebuilding
from digip.web.pagination import bounded_count, paginate


class _ElenchiView(RoleRequiredMixin, View):
    roles = ElencoQuerySet.roles

    def visible(self) -> ElencoQuerySet:
        return Elenco.objects.visible_to(self.user).select_related("producer")


class ListView(_ElenchiView):
    def get(self, request: HttpRequest) -> HttpResponse:
        unfinished, only_unfinished = self.visible().filter(UNFINISHED), "da-completare" in request.GET
        context = {
            "open": gathering.open_elenchi(gathering.waiting().visible_to(self.user)) if may_keep(self.user) else [],
            "page": paginate(request, unfinished if only_unfinished else self.visible(), "-pk"),
            "unfinished": bounded_count(unfinished),
            "only_unfinished": only_unfinished,
        }
        return render(request, "elenchi/list.html", context)


class CloseView(_ElenchiView):
    def test_func(self) -> bool:
        return super().test_func() and may_keep(self.user)

    def post(self, request: HttpRequest, producer: int) -> HttpResponse:
        whose = get_object_or_404(self.user.producers(), pk=producer)
        aips = gathering.waiting().filter(producer=whose, kind=Kind.FASCICOLO if "FA" in request.POST else Kind.UNIT)
        if rebuilding():
            messages.warning(request, _("The catalogue is being rebuilt. Try again when that has finished."))
        elif closing.close_now(aips, self.user):
            nudge(tasks.close_and_seal)
            messages.success(request, _("The elenco was closed."))
        return redirect("elenchi:list")


class DetailView(_ElenchiView):
    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        elenco = get_object_or_404(self.visible(), uuid=uuid)
        members = Aip.objects.visible_to(self.user).filter(place__elenco=elenco).defer("entry_list", "metadata")
        context = {
            "item": elenco,
            "page": paginate(request, members, "pk"),
            "events": steps.history(elenco),
            "may_sign": self.user.has_role(Role.MANAGER),
        }
        return render(request, "elenchi/detail.html", context)

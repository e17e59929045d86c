from uuid import UUID, uuid4

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db.models import Exists, OuterRef, Prefetch, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views import View

from aip.clearance import may_keep
from aip.models import Aip
from aip.serie import editions, tasks
from aip.serie.forms import LacunaForm, SerieForm
from aip.serie.models import Edition, Lacuna, Serie, SerieQuerySet
from aip.serie.survey import survey
from aip.signables import steps
from digip.celery import nudge
from digip.producers.models import Role
from digip.producers.permissions import RoleRequiredMixin
from digip.web.pagination import paginate

_SHOWN = 50


class _SerieView(RoleRequiredMixin, View):
    roles: tuple[Role, ...] = SerieQuerySet.roles

    @property
    def may_keep(self) -> bool:
        return may_keep(self.user)

    def editions(self) -> QuerySet[Edition]:
        found = Edition.objects.visible_to(self.user).select_related("producer", "aip").order_by("-version")
        return found if self.may_keep else found.exclude(sealed_at=None)

    def visible(self) -> QuerySet[Serie]:
        """Those who only consult see what has been sealed."""
        found = Serie.objects.visible_to(self.user).select_related("producer", "typology")
        if not self.may_keep:
            found = found.filter(Exists(self.editions().filter(serie=OuterRef("pk"))))
        return found.prefetch_related(Prefetch("editions", self.editions(), "versions"))


class _KeeperView(_SerieView):
    def test_func(self) -> bool:
        return super().test_func() and self.may_keep


class ListView(_SerieView):
    def get(self, request: HttpRequest) -> HttpResponse:
        page = paginate(request, self.visible(), "-year", "-pk")
        return render(request, "serie/list.html", {"page": page, "may_keep": self.may_keep})


class DetailView(_SerieView):
    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        serie = get_object_or_404(self.visible(), uuid=uuid)
        context: dict[str, object] = {"serie": serie, "may_keep": self.may_keep}
        if self.may_keep and not serie.requested_at:
            found = survey(serie, None if self.user.is_superuser else self.user.clearance)
            latest = serie.editions.order_by("version").last()
            obstacles = list(found.obstacles())
            first = Aip.objects.visible_to(self.user).in_bulk([unit.pk for unit in found.units[:_SHOWN]])
            context |= {
                "survey": found,
                "obstacles": obstacles,
                "gaps": sorted(found.gaps, key=lambda gap: gap.lacuna is not None)[:_SHOWN],
                "units": [first[unit.pk] for unit in found.units[:_SHOWN] if unit.pk in first],
                "is_current": latest and not obstacles and latest.fingerprint == editions.fingerprint(found),
            }
        return render(request, "serie/detail.html", context)


class EditionView(_SerieView):
    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        edition = get_object_or_404(self.editions(), uuid=uuid)
        lines = edition.lines.filter(Exists(Aip.objects.visible_to(self.user).filter(pk=OuterRef("aip"))))
        context = {
            "item": edition,
            "page": paginate(request, lines.select_related("aip"), "position"),
            "events": steps.history(edition),
            "may_sign": self.user.has_role(Role.MANAGER),
        }
        return render(request, "serie/edition.html", context)


class DefineView(_KeeperView):
    def get(self, request: HttpRequest, uuid: UUID | None = None) -> HttpResponse:
        serie = (
            get_object_or_404(self.visible(), uuid=uuid)
            if uuid
            else Serie(uuid=uuid4(), year=timezone.localdate().year, first=1)
        )
        form = SerieForm(self.user, request.POST if request.method == "POST" else None, serie)
        if form.is_valid():
            return redirect(form.save())
        return render(request, "serie/define.html", {"form": form, "serie": serie})

    post = get


class DeleteView(_KeeperView):
    def post(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        serie = get_object_or_404(self.visible(), uuid=uuid)
        if serie.requested_at or serie.editions.exists():
            raise PermissionDenied
        serie.delete()
        messages.success(request, _("The draft was deleted."))
        return redirect("serie:list")


class ExplainView(_KeeperView):
    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        serie = get_object_or_404(self.visible(), uuid=uuid)
        form = LacunaForm(
            request.POST if request.method == "POST" else None,
            instance=Lacuna(serie=serie, author=editions.author_of(self.user)),
            initial={name: request.GET.get(name) for name in ("first", "last")},
        )
        if form.is_valid():
            form.save()
            return redirect(serie)
        return render(request, "serie/explain.html", {"form": form, "serie": serie})

    post = get


class SealView(_KeeperView):
    def post(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        serie = get_object_or_404(self.visible(), uuid=uuid)
        Serie.objects.filter(pk=serie.pk).update(requested_at=timezone.now(), requested_by=self.user, failure="")
        nudge(tasks.seal_requested)
        return redirect(serie)

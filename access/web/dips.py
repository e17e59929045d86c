from uuid import UUID

from django.contrib import messages
from django.core.exceptions import BadRequest, ValidationError
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext

from access import delivery
from access.dips import ordering, upkeep
from access.models import Dip
from access.web.base import AccessView
from access.web.forms import OrderForm
from digip.web.pagination import paginate


class DipsView(AccessView):
    def get(self, request: HttpRequest) -> HttpResponse:
        page = paginate(request, Dip.objects.visible_to(self.user), "-pk")
        return render(request, "access/dips.html", {"page": page, "is_live": not all(dip.finished for dip in page)})

    def post(self, request: HttpRequest) -> HttpResponse:
        form = OrderForm(request.POST)
        if not form.is_valid():
            raise BadRequest("Not an order for a DIP")
        try:
            ordering.order(self.user, form.cleaned_data["aips"], form.cleaned_data["kind"])
        except ValidationError as error:
            messages.error(request, error.messages[0])
            back = request.POST.get("back", "")
            is_ours = back.startswith("/") and url_has_allowed_host_and_scheme(back, None)
            return redirect(back if is_ours else reverse("access:search"))
        return redirect("access:dips")


class DownloadView(AccessView):
    def get(self, request: HttpRequest, uuid: UUID) -> StreamingHttpResponse:
        dip = get_object_or_404(Dip.objects.visible_to(self.user), uuid=uuid, state=Dip.State.READY)
        return delivery.dip_package(dip, self.user)


class RemoveView(AccessView):
    def post(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        dip = get_object_or_404(Dip.objects.visible_to(self.user), uuid=uuid)
        upkeep.remove(dip, "DIP rimosso da chi lo aveva richiesto.", self.user)
        messages.success(request, gettext("The DIP has been removed. The AIPs stay in the archive."))
        return redirect("access:dips")

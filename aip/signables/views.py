"""Downloading a document to sign, and uploading it signed. Elenchi and serie route these with their own sealer."""

from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import filesizeformat
from django.utils.translation import gettext_lazy as _
from django.views import View

from aip.signables import outside, steps
from aip.signables.models import Signable
from digip.journal import events
from digip.producers.models import RestrictedQuerySet, Role
from digip.producers.permissions import RoleRequiredMixin
from digip.signatures.content import MAX_IN_MEMORY
from digip.storage import downloads

_MIMES = {"xml": "application/xml", "p7m": "application/pkcs7-mime", "tsr": "application/timestamp-reply"}


class SignedFileForm(forms.Form):
    file = forms.FileField(label=_("Signed file"), help_text=_("A .p7m (CAdES) or a signed .xml (XAdES)."))

    def clean_file(self) -> bytes:
        file = self.cleaned_data["file"]
        if file.size > MAX_IN_MEMORY:
            raise forms.ValidationError(
                _("The file is larger than %(size)s.") % {"size": filesizeformat(MAX_IN_MEMORY)}
            )
        return bytes(file.read())


class _SignableView(RoleRequiredMixin, View):
    sealer: steps.Sealer[Any] | None = None

    def find(self, uuid: UUID) -> tuple[steps.Sealer[Any], Signable]:
        assert self.sealer
        rows: QuerySet[Signable] = self.sealer.model._default_manager.all()
        assert isinstance(rows, RestrictedQuerySet)
        return self.sealer, get_object_or_404(rows.visible_to(self.user), uuid=uuid)


class DownloadView(_SignableView):
    def get(self, request: HttpRequest, uuid: UUID, which: str) -> HttpResponseBase:
        item = self.find(uuid)[1]
        file = dict(zip(("documento", "firmato", "marca"), (item.unsigned, *item.evidence), strict=False)).get(which)
        if file is None:
            raise Http404
        response = downloads.file_response(file, _MIMES[file.path.rpartition(".")[2]])
        events.record(item.uuid, "download", f"Scaricato {file.path}.", user=self.user)
        return response


class SignView(_SignableView):
    roles = (Role.MANAGER,)

    def get(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        return self._page(self.find(uuid)[1], SignedFileForm())

    def post(self, request: HttpRequest, uuid: UUID) -> HttpResponse:
        (sealer, item), form = self.find(uuid), SignedFileForm(request.POST, request.FILES)
        if not item.signed and form.is_valid():
            try:
                sealer.add_signature(item, outside.accept(item, form.cleaned_data["file"]), self.user)
            except outside.Refused as refused:
                form.add_error("file", str(refused))
            except steps.AlreadyDone:
                return self._too_late(item)
            else:
                sealer.finish(item)
                messages.success(request, _("The signature of %(name)s was accepted.") % {"name": item.signer})
                return redirect(item)
        return self._page(item, form)

    def _page(self, item: Signable, form: SignedFileForm) -> HttpResponse:
        if item.signed:
            return self._too_late(item)
        return render(self.request, "sealing/sign.html", {"item": item, "form": form})

    def _too_late(self, item: Signable) -> HttpResponse:
        messages.warning(self.request, _("This document has already been signed or replaced."))
        return redirect(item)

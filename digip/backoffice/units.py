from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied, ValidationError
from django.db import models, transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, path
from django.utils.translation import gettext_lazy as _

from digip.backoffice.base import ConfigurationAdmin, is_staff, producer_field
from digip.localising import speaks_italian
from digip.producers import trail
from digip.producers.models import OrgUnit
from digip.producers.permissions import user_of
from digip.producers.units import save_units
from digip.producers.units_csv import UnitRow, read_units
from digip.producers.units_csv_errors import BadCsv

_LARGEST_CSV_MB = 5


class UnitForm(forms.ModelForm[OrgUnit]):
    class Meta:
        help_texts = {
            "name": _("As people know it, such as Ufficio tecnico."),
            "ipa": _("Its Codice Univoco Ufficio in the Indice delle Pubbliche Amministrazioni, if it has one."),
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.instance.pk and "code" in self.fields:
            # The archive names a unit by it, and swapping two would hand one unit's new records to the other.
            self.fields["code"].disabled = True


class UploadForm(forms.Form):
    producer = forms.Field(label=_("Producer"))
    file = forms.FileField(label=_("CSV file"), widget=forms.FileInput({"accept": ".csv,.tsv,.txt"}))

    def clean_file(self) -> list[UnitRow]:
        upload = self.cleaned_data["file"]
        if upload.size > _LARGEST_CSV_MB * 1024**2:
            raise ValidationError(_("The file is larger than %(size)s MB."), params={"size": _LARGEST_CSV_MB})
        try:
            return read_units(upload.read())
        except BadCsv as error:
            cause = error.italian if speaks_italian() else error
            raise ValidationError(_("Nothing was loaded. %(cause)s"), params={"cause": cause}) from error


@admin.register(OrgUnit)
class OrgUnitAdmin(ConfigurationAdmin[OrgUnit]):
    form = UnitForm
    fields = ["producer", "code", "name", "ipa"]
    list_display = ["code", "name", "ipa"]
    search_fields = ["code", "name", "ipa"]

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[OrgUnit]:
        own = user_of(request).unit_ids
        return super().get_queryset(request).filter(**{"pk__in": own} if own else {})

    def has_add_permission(self, request: HttpRequest, obj: object = None) -> bool:
        """Not for someone who is confined to some units."""
        return is_staff(request) and not user_of(request).unit_ids

    def get_urls(self) -> list[URLPattern]:
        upload = path("upload/", self.admin_site.admin_view(self.upload), name="producers_orgunit_upload")
        return [upload, *super().get_urls()]

    def upload(self, request: HttpRequest) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        initial = self.get_changeform_initial_data(request)
        form = UploadForm(request.POST, request.FILES) if request.method == "POST" else UploadForm(initial=initial)
        form.fields["producer"] = producer_field(request, form.fields["producer"])
        if not form.is_valid():
            text = _(
                "Save the list from your spreadsheet as CSV, with the columns Codice, Nome and, if you have it, "
                "Codice IPA. New units are added and known ones are updated; none is removed."
            )
            return self.ask(request, _("Load units from a CSV"), text, form, _("Load the units"))
        producer, rows = form.cleaned_data["producer"], form.cleaned_data["file"]
        with transaction.atomic():
            added = save_units(producer, rows)
            done = f"Unità organizzative caricate da CSV: {len(rows)}, di cui nuove {added}."
            trail.record_change(producer, done, user_of(request))
        messages.success(request, _("Units read: %(read)s. New: %(added)s.") % {"read": len(rows), "added": added})
        return redirect("admin:producers_orgunit_changelist")

from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.http import HttpRequest
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _

from digip.backoffice.fields import NamesField
from digip.producers.text import tidy
from digip.registry.models import FileFormat


class FileFormatForm(forms.ModelForm[FileFormat]):
    def clean_name(self) -> str:
        return tidy(self.cleaned_data["name"])

    def clean(self) -> dict[str, Any]:
        super().clean()
        for field in ("mimes", "puids"):
            if wrong := [name for name in self.cleaned_data.get(field, ()) if " " in name or "/" not in name]:
                message = _("No file could match “%(name)s”. Write one a line, such as text/xml or fmt/95.")
                self.add_error(field, message % {"name": wrong[0]})
        return self.cleaned_data


@admin.register(FileFormat)
class FileFormatAdmin(admin.ModelAdmin[FileFormat]):
    list_display = ["name", "description", "fitness", "other_names"]
    list_filter = ["fitness"]
    search_fields = ["name", "description", "aliases", "mimes", "puids"]
    form = FileFormatForm

    def formfield_for_dbfield(
        self, db_field: "models.Field[Any, Any]", request: HttpRequest, **kwargs: Any
    ) -> forms.Field | None:
        if isinstance(db_field, ArrayField):
            return NamesField(label=capfirst(db_field.verbose_name), help_text=db_field.help_text, required=False)
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    @admin.display(description=_("other names"))
    def other_names(self, entry: FileFormat) -> str:
        return ", ".join(entry.aliases)

from django import forms
from django.contrib import admin
from django.contrib.postgres.fields import ArrayField
from django.utils.translation import gettext_lazy as _

from digip.registry.models import FileFormat


@admin.register(FileFormat)
class FileFormatAdmin(admin.ModelAdmin[FileFormat]):
    list_display = ["name", "description", "fitness", "other_names"]
    list_filter = ["fitness"]
    search_fields = ["name", "description", "aliases", "mimes", "puids"]
    formfield_overrides = {ArrayField: {"widget": forms.Textarea({"rows": 2, "class": "vLargeTextField"})}}

    @admin.display(description=_("other names"))
    def other_names(self, entry: FileFormat) -> str:
        return ", ".join(entry.aliases)

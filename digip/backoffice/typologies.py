from typing import Any

from django import forms
from django.conf import settings
from django.contrib import admin
from django.db import models
from django.http import HttpRequest
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from digip.backoffice import levels
from digip.backoffice.base import ConfigurationAdmin, EditorForm, OpenToStaff
from digip.backoffice.fields import WHOLE_NUMBERS, ChecklistField, NamesField
from digip.producers.models import SearchLabel, Typology
from digip.producers.permissions import user_of
from digip.registry.models import FileFormat, Fitness

_LISTS_OF_NAMES = ("specific_data", "document_data")


class TypologyForm(EditorForm[Typology]):
    class Meta:
        help_texts = {
            "kind": _("A documentary unit holds documents; an aggregation gathers units."),
            "is_active": _("When off, new SIPs of this typology are refused. Those preserved stay."),
            "formats": _("Tick none to accept every format that is fit for preservation."),
            "controllo_hash": _("The rule CONTROLLO_HASH."),
            "verifica_firma": _("The rule VERIFICA_FIRMA. A file with no signature passes it."),
            "virus_check": _("The rule VIRUS_CHECK."),
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        formats = {
            entry.name: entry.name
            if entry.fitness == Fitness.FIT
            else f"{entry} ({entry.get_fitness_display().lower()})"
            for entry in FileFormat.objects.all()
        }
        converters = {name: name for name in ("PDF/A", *settings.CONVERTERS)}
        for name, choices in (("formats", formats), ("conversions", converters)):
            if isinstance(field := self.fields.get(name), ChecklistField):
                field.offer(choices, getattr(self.instance, name))
        self.is_guarded = bool(self.instance.pk) and levels.is_guarded(self.instance, self.editor)
        if self.is_guarded:
            schemas = [f"{name}_xsd" for name in _LISTS_OF_NAMES if levels.asks_for_level(self.instance, f"{name}_xsd")]
            for name in ("name", "kind", *schemas):
                levels.reserve(self.fields[name])

    def clean(self) -> dict[str, Any]:
        super().clean()
        levels.refuse_lowering(self, self.editor, "confidentiality")
        for name in _LISTS_OF_NAMES if self.is_guarded else ():
            self._keep_asking_for_level(name)
        return self.cleaned_data

    def _keep_asking_for_level(self, name: str) -> None:
        """The submission form offers the list's names or, with no list, the schema's."""
        stored, given = self.instance, self.cleaned_data.get(name)
        asked = levels.asks_for_level(stored, name if getattr(stored, name) else f"{name}_xsd")
        wanted = stored.producer.riservatezza_metadato
        if asked and name in self.changed_data and wanted.casefold() not in map(str.casefold, given or ()):
            message = _("The list must hold %(name)s, in which senders state a record's confidentiality level.")
            self.add_error(name, message % {"name": wanted})


class SearchLabelForm(forms.ModelForm[SearchLabel]):
    class Meta:
        help_texts = {
            "label": _("What the search form calls it."),
            "type": _("Dates and numbers can be searched by range."),
            "simple": _("When off, only the advanced search offers it."),
            "position": _("Lower numbers come first."),
        }


class SearchLabelInline(OpenToStaff, admin.StackedInline[SearchLabel, Typology]):
    model = SearchLabel
    form = SearchLabelForm
    fields = ["name", "label", "type", "simple", "position"]
    formfield_overrides = WHOLE_NUMBERS
    extra = 0


@admin.register(Typology)
class TypologyAdmin(ConfigurationAdmin[Typology]):
    form = TypologyForm
    inlines = [SearchLabelInline]
    list_display = ["name", "kind", "retention_years", "confidentiality", "is_active"]
    list_filter = ["kind", "is_active"]
    search_fields = ["name"]
    save_on_top = True
    fieldsets = [
        (None, {"fields": ["producer", "name", "kind", "is_active"]}),
        (
            _("Keeping"),
            {
                "description": _("These hold for new packages. Those already preserved keep what they were given."),
                "fields": ["retention_years", "confidentiality", "timestamp"],
            },
        ),
        (_("Accepted formats"), {"fields": ["formats"]}),
        (
            _("Quality rules"),
            {
                "description": _("A wrong index, or a format that is not accepted, always makes the RdV negative."),
                "fields": ["controllo_hash", "verifica_firma", "virus_check", "require_allegato_5"],
            },
        ),
        (_("Specific data"), {"fields": list(_LISTS_OF_NAMES)}),
        (_("Schemas"), {"fields": ["specific_data_xsd", "document_data_xsd"], "classes": ["collapse"]}),
        (_("Transformations"), {"fields": ["conversions", "xslt"], "classes": ["collapse"]}),
    ]

    def has_delete_permission(self, request: HttpRequest, obj: object = None) -> bool:
        allowed = super().has_delete_permission(request, obj)
        return allowed and not (isinstance(obj, Typology) and levels.is_guarded(obj, user_of(request)))

    def formfield_for_dbfield(
        self, db_field: "models.Field[Any, Any]", request: HttpRequest, **kwargs: Any
    ) -> forms.Field | None:
        label, help_text = db_field.verbose_name.capitalize(), kwargs.get("help_text", db_field.help_text)
        if db_field.name in _LISTS_OF_NAMES:
            help_text = format_lazy("{} {}", help_text, _("Write one a line."))
            return NamesField(label=label, help_text=help_text, required=False)
        if db_field.name in ("formats", "conversions"):
            return ChecklistField(label=label, help_text=help_text, required=False)
        return super().formfield_for_dbfield(db_field, request, **kwargs)

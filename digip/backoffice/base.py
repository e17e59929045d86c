"""What the pages of a producer's configuration share. `is_staff` opens them; the user's producer narrows them."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from django import forms
from django.contrib import admin
from django.db import models
from django.http import HttpRequest, HttpResponse, QueryDict
from django.template.response import TemplateResponse
from django.utils.text import capfirst

from digip.backoffice import changes
from digip.backoffice.fields import WHOLE_NUMBERS
from digip.producers.models import User
from digip.producers.permissions import user_of

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

Row = TypeVar("Row", bound=models.Model)


def is_staff(request: HttpRequest) -> bool:
    return bool(getattr(request.user, "is_administrator", False))


def works_for_conservator(request: HttpRequest) -> bool:
    return is_staff(request) and user_of(request).all_producers


class EditorForm(forms.ModelForm[Row]):
    editor: User
    """Who is filling it in. Set on the class that admin makes for each request."""


class OpenToStaff:
    def has_module_permission(self, request: HttpRequest) -> bool:
        return is_staff(request)

    def has_view_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return is_staff(request)

    def has_add_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return is_staff(request)

    def has_change_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return is_staff(request)

    def has_delete_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return is_staff(request)


class ByProducer(admin.ModelAdmin[Row]):
    """The column and the filter of producers, for those who see more than one."""

    show_facets = admin.ShowFacets.NEVER

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        return [*self.list_display, *self._producer(request)]

    def get_list_filter(self, request: HttpRequest) -> list[Any]:
        return [*self._producer(request), *self.list_filter]

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        return super().changelist_view(
            request, {"title": capfirst(self.opts.verbose_name_plural), **(extra_context or {})}
        )

    def _producer(self, request: HttpRequest) -> list[str]:
        return ["producer"] if hasattr(self.model, "producer") and works_for_conservator(request) else []


class ConfigurationAdmin(OpenToStaff, ByProducer[Row]):
    formfield_overrides = WHOLE_NUMBERS
    owner = "producer"
    """The field that names a row's producer."""
    movable = False
    """Whether the conservator may give a row to another producer."""

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Row]:
        rows, user = super().get_queryset(request), user_of(request)
        return rows if user.all_producers else rows.filter(**{f"{self.owner}__in": user.producers()})

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        """A row that is added from one producer's list starts as that producer's."""
        listed = QueryDict(request.GET.get("_changelist_filters", "")).get("producer__id__exact")
        initial: dict[str, Any] = ({"producer": listed} if listed else {}) | super().get_changeform_initial_data(
            request
        )
        if not works_for_conservator(request):  # a disabled field would take it as its value
            initial.pop("producer", None)
        return initial

    def get_form(
        self, request: HttpRequest, obj: Row | None = None, change: bool = False, **kwargs: Any
    ) -> type[forms.ModelForm[Row]]:
        form = super().get_form(request, obj, change=change, **kwargs)
        if issubclass(form, EditorForm):
            form.editor = user_of(request)
        if "producer" in form.base_fields:
            fixed = obj is not None and (not self.movable or obj == request.user)
            form.base_fields["producer"] = producer_field(request, form.base_fields["producer"], fixed=fixed)
        return form

    def construct_change_message(
        self,
        request: HttpRequest,
        form: forms.BaseForm,
        formsets: Iterable[forms.BaseFormSet[Any]] | None,
        add: bool = False,
    ) -> Any:
        """The row's history and the journal both get it."""
        return changes.describe(form, formsets or ())

    def get_deleted_objects(
        self, objs: Sequence[Row] | models.QuerySet[Row], request: HttpRequest
    ) -> tuple[list[Any], dict[str, int], set[str], list[str]]:
        """Django would load and name every record that protects the row: a million, and some confidential."""
        in_use = {
            str(relation.related_model._meta.verbose_name_plural)
            for relation in self.opts.get_fields(include_hidden=True)
            if isinstance(relation, models.ManyToOneRel)
            and relation.on_delete is models.PROTECT
            and relation.related_model._base_manager.filter(**{f"{relation.field.name}__in": objs}).exists()
        }
        return ([], {}, set(), sorted(in_use)) if in_use else super().get_deleted_objects(objs, request)

    def ask(
        self,
        request: HttpRequest,
        title: "StrOrPromise",
        text: "StrOrPromise",
        form: forms.Form,
        button: "StrOrPromise",
    ) -> TemplateResponse:
        """A page with one form, for what is not the editing of a row."""
        context = {"opts": self.opts, "title": title, "text": text, "form": form, "button": button}
        return TemplateResponse(request, "admin/ask.html", self.admin_site.each_context(request) | context)


def producer_field(request: HttpRequest, like: forms.Field, *, fixed: bool = False) -> forms.Field:
    """Disabled rather than read-only, or Django would skip the constraints that it is part of."""
    user = user_of(request)
    return forms.ModelChoiceField(
        user.producers(),
        label=like.label,
        help_text="" if user.producer_id else like.help_text,
        initial=user.producer_id,
        required=like.required or user.producer_id is not None,
        disabled=fixed or user.producer_id is not None,
    )

"""Tables that admin only shows, and that may hold millions of rows."""

import contextlib
from functools import cached_property
from typing import Any, TypeVar
from uuid import UUID

from django.core.paginator import Paginator
from django.db import models
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _

from digip.backoffice.base import ByProducer, is_staff
from digip.journal import events
from digip.producers.models import Restricted, RestrictedQuerySet
from digip.producers.permissions import user_of
from digip.web.pagination import Count, bounded_count

Row = TypeVar("Row", bound=models.Model)
Record = TypeVar("Record", bound=Restricted)


class BoundedPaginator(Paginator[Row]):
    """Pages through the newest rows only. Older ones are found by searching."""

    object_list: Any

    @cached_property
    def total(self) -> Count:
        return bounded_count(self.object_list)

    @cached_property
    def count(self) -> int:
        return self.total.value


class ReadOnlyAdmin(ByProducer[Row]):
    paginator = BoundedPaginator
    list_per_page = 50
    show_full_result_count = False
    sortable_by = ()
    ordering = ["-id"]

    def has_module_permission(self, request: HttpRequest) -> bool:
        return is_staff(request)

    def has_view_permission(self, request: HttpRequest, obj: Row | None = None) -> bool:
        return is_staff(request)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Row | None = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Row | None = None) -> bool:
        return False

    def get_search_results(
        self, request: HttpRequest, queryset: models.QuerySet[Row], search_term: str
    ) -> tuple[models.QuerySet[Row], bool]:
        """Exact matches only: a UUID in the first of `search_fields`, anything else in the second."""
        by_uuid, by_text = self.search_fields
        if not (term := search_term.strip()):
            return queryset, False
        with contextlib.suppress(ValueError):
            return queryset.filter(**{by_uuid: UUID(term)}), False
        with contextlib.suppress(ValueError):  # the second may be a number
            return queryset.filter(**{by_text: term}), False
        return queryset.none(), False


class RecordAdmin(ReadOnlyAdmin[Record]):
    """Being an administrator shows nothing that the user's roles, clearance and units would not."""

    search_fields = ["uuid", "number"]
    search_help_text = _("Give a whole UUID, or the whole Numero of a key.")
    list_select_related = ["producer", "typology"]

    def has_view_permission(self, request: HttpRequest, obj: Record | None = None) -> bool:
        return is_staff(request) and user_of(request).has_role(*self._rows().roles)

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Record]:
        documents = [field.name for field in self.opts.fields if isinstance(field, models.JSONField)]
        return self._rows().visible_to(request.user).defer(*documents).order_by("-pk")

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        events.record(context["original"].uuid, "view", "Consultazione dall'amministrazione.", user=request.user)
        return super().render_change_form(request, context, *args, **kwargs)

    def _rows(self) -> RestrictedQuerySet[Record]:
        rows = self.model._default_manager.all()
        assert isinstance(rows, RestrictedQuerySet)
        return rows

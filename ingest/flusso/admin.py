from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from digip.backoffice.readonly import ReadOnlyAdmin
from digip.producers.permissions import user_of
from ingest.flusso.models import Deposit


@admin.register(Deposit)
class DepositAdmin(ReadOnlyAdmin[Deposit]):
    """Where a ZIP that a fault holds up can be seen: it is not a SIP yet."""

    list_display = ["name", "producer", "uploaded_at", "outcome", "fault"]
    list_filter = ["outcome", ("fault", admin.EmptyFieldListFilter), "folder"]
    list_select_related = ["producer"]
    search_fields = ["uuid", "name"]
    fields = ["uuid", "name", "producer", "user", "folder", "size", "uploaded_at", "outcome", "message", "fault"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Deposit]:
        return Deposit.objects.visible_to(user_of(request))

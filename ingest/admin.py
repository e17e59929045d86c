from django.contrib import admin
from django.http import HttpRequest

from ingest.models import RegisterEntry


@admin.register(RegisterEntry)
class RegisterAdmin(admin.ModelAdmin[RegisterEntry]):
    """Only to be read: a register that can be edited proves nothing."""

    list_display = ["__str__", "at", "addressee", "sip"]
    list_filter = ["year"]
    search_fields = ["number__exact", "sip__iexact", "rdv_sha256__iexact"]
    ordering = ["-year", "-number"]
    show_full_result_count = False

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: RegisterEntry | None = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: RegisterEntry | None = None) -> bool:
        return False

from django.contrib import admin
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from digip.backoffice.base import works_for_conservator
from digip.backoffice.readonly import ReadOnlyAdmin, RecordAdmin
from ingest.models import RegisterEntry, Sip


@admin.register(Sip)
class SipAdmin(RecordAdmin[Sip]):
    ordering = ["-received_at", "-id"]
    list_display = ["name", "received_at", "typology", "hierarchy", "state", "transition"]
    fields = [
        *("uuid", "producer", "name", "register", "year", "number", "hierarchy", "subject", "kind", "typology"),
        *("org_unit", "confidentiality", "user", "origin", "received_at", "size", "folder"),
        *("state", "transition", "reason", "code", "finished_at"),
    ]


@admin.register(RegisterEntry)
class RegisterAdmin(ReadOnlyAdmin[RegisterEntry]):
    ordering = ["-year", "-number"]
    list_display = ["__str__", "at", "addressee", "sip"]
    search_fields = ["sip", "number"]
    search_help_text = _("Give the number of an entry, without its year, or the UUID of a SIP.")

    def has_view_permission(self, request: HttpRequest, obj: RegisterEntry | None = None) -> bool:
        """The register spans all producers."""
        return works_for_conservator(request)

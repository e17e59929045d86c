from django.contrib import admin

from aip.models import Aip
from digip.backoffice.readonly import RecordAdmin


@admin.register(Aip)
class AipAdmin(RecordAdmin[Aip]):
    list_display = ["__str__", "kind", "typology", "date", "created_at"]
    fields = [
        *("uuid", "producer", "register", "year", "number", "version", "is_latest", "hierarchy", "annulled"),
        *("subject", "kind", "typology", "date", "retention_years", "org_unit", "confidentiality"),
        *("sip", "created_at", "size", "folder", "urn", "index_urn", "algorithm", "index_hash"),
    ]

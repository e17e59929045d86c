"""The root of the URL table. The upper layers are named, not imported."""

from django.contrib import admin
from django.urls import include, path

from digip.operations.health import healthz

urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("", include("ingest.protocols.urls")),
    path("api/v1/", include("ingest.api.urls")),
    path("api/v1/", include("access.api.urls")),
    path("", include("ingest.web.urls")),
    path("", include("access.urls")),
    path("importazioni/", include("ingest.flusso.urls")),
    path("restituzioni/", include("access.restitution.urls")),
    path("elenchi/", include("aip.elenchi.urls")),
    path("serie/", include("aip.serie.urls")),
    path("verifica/", include("aip.verification.urls")),
    path("custodia/", include("aip.custody.urls")),
    path("scarto/", include("aip.disposal.urls")),
    path("", include("digip.accounts.urls")),
    path("admin/", admin.site.urls),
]

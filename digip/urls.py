"""The root of the URL table. The upper layers are named, not imported."""

from importlib.util import find_spec

from django.contrib import admin
from django.urls import URLPattern, URLResolver, include, path

from digip.health import healthz

_INCLUDED = [
    ("", "ingest.rest.urls"),
    ("api/v1/", "ingest.api.urls"),
    ("api/v1/", "access.api.urls"),
    ("", "ingest.web.urls"),
    ("", "access.urls"),
    ("importazioni/", "ingest.flusso.urls"),
    ("restituzioni/", "access.restitution.urls"),
    ("elenchi/", "aip.elenchi.urls"),
    ("serie/", "aip.serie.urls"),
    ("verifica/", "aip.verification.urls"),
    ("custodia/", "aip.custody.urls"),
    ("scarto/", "aip.disposal.urls"),
    ("", "digip.accounts.urls"),
]


def _exists(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ModuleNotFoundError:
        return False


urlpatterns: list[URLPattern | URLResolver] = [
    path("healthz", healthz, name="healthz"),
    *(path(prefix, include(module)) for prefix, module in _INCLUDED if _exists(module)),
    path("admin/", admin.site.urls),
]

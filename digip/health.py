"""`GET /healthz`: whether SIPs can be taken."""

from django.db import Error, connection
from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from digip.storage import stores


@require_safe
@never_cache
def healthz(request: HttpRequest) -> HttpResponse:
    # Redis is not asked: without it SIPs are still taken, and wait.
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except Error:
        return HttpResponse("database unavailable\n", "text/plain", status=503)
    try:
        stores.archive().check()
    except OSError:
        return HttpResponse("archive unavailable\n", "text/plain", status=503)
    return HttpResponse("ok\n", "text/plain")

"""`GET /healthz`: whether SIPs can be taken."""

from django.db import Error, connection
from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from digip.producers.models import Producer
from digip.storage import marks, pause, stores
from digip.storage.scratch import scratch_folder


@require_safe
@never_cache
def healthz(request: HttpRequest) -> HttpResponse:
    try:
        obstacle = _obstacle()
    except Error:
        obstacle = "database unavailable"
    return HttpResponse(f"{obstacle or 'ok'}\n", "text/plain", status=503 if obstacle else 200)


def _obstacle() -> str:
    """Anyone may ask, so it names no place. Without Redis or a replica SIPs are still taken, and wait."""
    with connection.cursor() as cursor:
        cursor.execute("SHOW transaction_read_only")
        if cursor.fetchone()[0] == "on":
            return "database read-only"
    if pause.is_on():
        # With no producer yet the pause turns nobody away, and the pages are needed to configure one.
        is_awaited = Producer.objects.filter(is_active=True).exists()
        return "catalogue behind the archive: run `digip rebuild`" if is_awaited else ""
    try:
        marks.require(stores.archive())
        stores.archive().check()
    except OSError:
        return "archive unavailable: `digip doctor` says why"
    try:
        with scratch_folder():
            return ""
    except OSError:
        return "scratch space unavailable"

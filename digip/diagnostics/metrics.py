"""`GET /metrics`. Every figure is read from PostgreSQL or Redis when it is asked for, so any web process can answer."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from http import HTTPStatus
from typing import TYPE_CHECKING

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.crypto import constant_time_compare
from django.utils.module_loading import autodiscover_modules
from django.views.decorators.cache import never_cache

if TYPE_CHECKING:
    from prometheus_client import Metric

logger = logging.getLogger(__name__)

Gauges = Iterable["Metric"]
Source = Callable[[], Gauges]
Handler = Callable[[HttpRequest], HttpResponseBase]

_sources: dict[str, Source] = {}


def source(name: str) -> Callable[[Source], Source]:
    """Registers a source of gauges, from an app's `monitoring` module. It must not count every SIP or AIP."""

    def register(function: Source) -> Source:
        _sources[name] = function
        return function

    return register


def gauge(name: str, meaning: str, values: float | Mapping[str, float], by: str = "") -> "Metric":
    """One value, or one for each value of the label `by`."""
    from prometheus_client.core import GaugeMetricFamily

    if not isinstance(values, Mapping):
        return GaugeMetricFamily(f"digip_{name}", meaning, values)
    family = GaugeMetricFamily(f"digip_{name}", meaning, labels=[by])
    for label, value in values.items():
        family.add_metric([str(label)], value)
    return family


class _Collector:
    def collect(self) -> Iterator["Metric"]:
        """A source that fails gives none of its gauges: a zero would pass for good news."""
        autodiscover_modules("monitoring")
        answered = {}
        for name, read in _sources.items():
            try:
                gauges, answered[name] = list(read()), 1
            except Exception as error:  # noqa: BLE001 - the other sources matter most just then
                logger.warning("Cannot read the metrics of %s: %s", name, error)
                gauges, answered[name] = [], 0
            yield from gauges
        yield gauge("source_up", "Whether this source of metrics could be read.", answered, by="source")


@never_cache
def view(request: HttpRequest) -> HttpResponse:
    from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

    if not settings.METRICS_TOKEN:
        return HttpResponse("Set DIGIP_METRICS_TOKEN to turn metrics on.\n", "text/plain", HTTPStatus.NOT_FOUND)
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not constant_time_compare(token.strip(), settings.METRICS_TOKEN):
        return HttpResponse(status=HTTPStatus.UNAUTHORIZED, headers={"WWW-Authenticate": "Bearer"})
    return HttpResponse(generate_latest(_Collector()), CONTENT_TYPE_PLAIN_0_0_4)


def middleware(get_response: Handler) -> Handler:
    """Prometheus calls each machine by its own name and over plain HTTP, so this comes before the checks of both."""
    return lambda request: view(request) if request.path_info == "/metrics" else get_response(request)

from django.utils.translation import gettext_noop

from aip.serie import editions
from aip.serie.models import Serie
from digip.jobs import policies, turns
from digip.jobs.turns import Turn

_NOT_READY = gettext_noop("The serie changed while it waited to be sealed. Check it again.")
_FAULT = gettext_noop("The serie could not be written because of a fault of the service. Try again later.")


@turns.scheduled(policies.SERIE)
def seal_requested(turn: Turn) -> None:
    """The web nudges it too, so a request does not wait for its turn."""
    for pk in Serie.objects.filter(requested_at__isnull=False).values_list("pk", flat=True):
        with turns.take(policies.SERIE_REQUEST, pk) as owned:
            if owned and (serie := Serie.objects.filter(pk=pk, requested_at__isnull=False).first()):
                Serie.objects.filter(pk=pk).update(failure=_attempt(serie), requested_at=None, requested_by=None)
    editions.sealer.sweep()


def _attempt(serie: Serie) -> str:
    with turns.catching(policies.SERIE_REQUEST, serie) as caught:
        try:
            editions.issue(serie, serie.requested_by)
        except editions.NotReady:
            return _NOT_READY
    return _FAULT if caught.fault else ""

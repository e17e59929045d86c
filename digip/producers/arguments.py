"""`--producer` on the command line."""

from django.core.management.base import CommandError
from django.db.models import Q

from digip.producers.models import Producer


def producer_named(name: str) -> Producer:
    """By its Struttura or, where two share one, by its folder's name."""
    found = list(Producer.objects.filter(Q(struttura__iexact=name) | Q(slug=name)))
    if not found:
        raise CommandError(f"No producer has the Struttura {name!r}.")
    if len(found) > 1:
        raise CommandError(f"{name!r} is ambiguous. Give one of: {', '.join(producer.slug for producer in found)}.")
    return found[0]

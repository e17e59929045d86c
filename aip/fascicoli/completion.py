"""When the last member that a fascicolo awaits is archived, a new version of its index covers them all."""

from collections.abc import Iterable
from contextlib import suppress

from django.db.models import Exists, OuterRef

from aip.fascicoli.models import Membership
from aip.making.reissue import Overtaken, reissue
from aip.models import Aip, AipQuerySet
from digip.jobs import policies, turns
from digip.producers.models import Producer


def archived_since() -> AipQuerySet:
    """A subquery on memberships: the present version of the record that a line names."""
    key = {name: OuterRef(name) for name in ("kind", "number", "year", "register")}
    return Aip.objects.heads().filter(producer=OuterRef("fascicolo__producer"), **key)


def ready() -> AipQuerySet:
    awaited = Membership.objects.filter(member=None)
    absent = awaited.filter(~Exists(archived_since()), fascicolo=OuterRef("pk"))
    return Aip.objects.filter(~Exists(absent), pk__in=awaited.values("fascicolo"), is_latest=True, reserved_for=None)


def complete_ready(producers: Iterable[Producer]) -> None:
    for head in ready().filter(producer__in=producers).select_related("producer").order_by("pk").iterator(100):
        # When it is overtaken, the edition being written looks for its members itself.
        with turns.catching(policies.FASCICOLI, head.uuid), suppress(Overtaken):
            reissue(head, "Sono stati conservati tutti i documenti attesi dal fascicolo.")

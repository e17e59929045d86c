"""Loading a producer's organisational units."""

from collections.abc import Iterable

from django.db import transaction

from digip.producers.models import OrgUnit, Producer
from digip.producers.units_csv import UnitRow


@transaction.atomic
def save_units(producer: Producer, rows: Iterable[UnitRow]) -> int:
    """Adds and renames units, and returns how many are new. None is removed: packages may belong to it."""
    added = 0
    for row in rows:
        values = {"code": row.code, "name": row.name, "ipa": row.ipa}
        added += OrgUnit.objects.update_or_create(producer=producer, code__iexact=row.code, defaults=values)[1]
    return added

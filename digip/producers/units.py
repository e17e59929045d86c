"""Loading a producer's organisational units."""

from collections.abc import Iterable

from django.core.exceptions import ValidationError
from django.db import transaction

from digip.producers.models import OrgUnit, Producer
from digip.producers.models.tidy import by_name, name_key
from digip.producers.units_csv import UnitRow


@transaction.atomic
def save_units(producer: Producer, rows: Iterable[UnitRow]) -> int:
    """Adds and renames units, and returns how many are new. None is removed: packages may belong to it.

    Raises ValueError for a value that is too long.
    """
    known = by_name(producer.units.select_for_update(), "code")
    before = len(known)
    for row in rows:
        unit = known.setdefault(name_key(row.code), OrgUnit(producer=producer))
        unit.code, unit.name, unit.ipa = row.code, row.name, row.ipa
        try:
            unit.clean_fields(exclude=["producer"])
        except ValidationError as error:
            raise ValueError(f"{row.code[:40]}: {' '.join(error.messages)}") from error
        unit.save()
    return len(known) - before

"""Loading a producer's organisational units."""

from collections.abc import Iterable

from django.core.exceptions import ValidationError
from django.db import transaction

from digip.producers.models import OrgUnit, Producer
from digip.producers.units_csv import UnitRow


@transaction.atomic
def save_units(producer: Producer, rows: Iterable[UnitRow]) -> int:
    """Adds and renames units, and returns how many are new. None is removed: packages may belong to it.

    Raises ValueError for a value that is too long.
    """
    added = 0
    for row in rows:
        values = {"code": row.code, "name": row.name, "ipa": row.ipa}
        try:
            OrgUnit(**values).clean_fields(exclude=["producer"])
        except ValidationError as error:
            raise ValueError(f"{row.code[:40]}: {' '.join(error.messages)}") from error
        added += OrgUnit.objects.update_or_create(producer=producer, code__iexact=row.code, defaults=values)[1]
    return added

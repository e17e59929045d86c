"""What is on its way into the archive, for a serie that must not be sealed without it."""

from aip.keys import Kind
from ingest.models import VALID, Sip


def numbers(producer_id: int, register: str, year: int, from_level: int = 0) -> list[tuple[str, int | None]]:
    """The number and typology of each unit, or modification, that is neither archived nor rejected."""
    sips = Sip.objects.filter(producer=producer_id, kind=Kind.UNIT, register__iexact=register, year=year)
    sips = sips.filter(finished_at=None, code__in=("", VALID), confidentiality__gte=from_level)
    return list(sips.values_list("number", "typology"))

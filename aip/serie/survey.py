"""What a serie would hold if it were sealed now, and what stands in the way."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple
from uuid import UUID

from django.utils.translation import gettext as _

from aip.keys import Kind
from aip.models import Aip
from aip.serie import numbering
from aip.serie.models import Lacuna, Serie
from aip.serie.numbering import Position, Span
from aip.signables.discretion import WITHHELD
from digip.producers.models import Typology
from digip.questions import question

_EXAMPLES = 10
_COLUMNS = ("pk", "number", "register", "date", "index_urn", "index_hash", "typology", "confidentiality", "uuid")


class Unit(NamedTuple):
    position: Position
    pk: int
    number: str
    register: str
    date: date
    index_urn: str
    index_hash: str
    typology_id: int | None
    level: int = 0
    uuid: UUID = UUID(int=0)

    def number_for(self, clearance: int | None) -> str:
        return self.number if clearance is None or self.level <= clearance else WITHHELD


@dataclass(frozen=True, slots=True)
class Gap:
    span: Span
    lacuna: Lacuna | None


@dataclass(frozen=True)
class Survey:
    serie: Serie
    units: list[Unit]
    gaps: list[Gap]
    repeats: list[str]
    pending: list[str]
    """Numbers that were submitted and are not archived yet."""
    clearance: int | None = None
    """Of whoever reads its messages, which withhold the numbers of units above it. None withholds nothing."""

    @cached_property
    def unexplained(self) -> list[Span]:
        return [gap.span for gap in self.gaps if gap.lacuna is None]

    @cached_property
    def typologies(self) -> list[Typology]:
        return list(Typology.objects.filter(pk__in={unit.typology_id for unit in self.units}))

    @property
    def missing(self) -> int:
        return sum(gap.span.size for gap in self.gaps)

    def obstacles(self) -> Iterator[str]:
        if not self.units:
            yield _("No archived unit has this register, year and typology.")
        if self.pending:
            yield _("These units are not archived yet: %(numbers)s.") % {"numbers": _some(self.pending)}
        if self.unexplained:
            yield _("These numbers are missing and need an explanation: %(numbers)s.") % {
                "numbers": _some(self.unexplained)
            }
        if self.repeats and not self.serie.note.strip():
            yield _("These numbers are used more than once and need a note: %(numbers)s.") % {
                "numbers": _some(self.repeats)
            }

    def remarks(self) -> Iterator[str]:
        """Worth a look, but no obstacle."""
        if unnumbered := [unit.number_for(self.clearance) for unit in self.units if unit.position.unnumbered]:
            yield _("These keys have no progressive number, so gaps among them cannot be found: %(numbers)s.") % {
                "numbers": _some(unnumbered)
            }
        if self.serie.first is None and self.units and self.units[0].position.progressive > 1:
            yield _("The serie starts at %(number)s. Give a first number to check what comes before.") % {
                "number": self.units[0].number_for(self.clearance)
            }


@question("ingest.pipeline.assembly.pending")
def arriving(producer_id: int, register: str, year: int, from_level: int) -> list[tuple[str, int | None]]:
    """Which units are on their way into the archive? The number and typology of each."""
    raise NotImplementedError


def survey(serie: Serie, clearance: int | None = None) -> Survey:
    """A number that another typology holds, or that is on its way, is no gap."""
    # Read before the catalogue: a SIP that is archived in between is then seen in one or the other.
    on_their_way = _arriving_in(serie, 0)
    withheld = set() if clearance is None else set(_arriving_in(serie, clearance + 1))
    aips = Aip.objects.filter(
        producer=serie.producer_id, kind=Kind.UNIT, register__iexact=serie.register, year=serie.year, is_latest=True
    )
    rows = aips.values_list(*_COLUMNS).iterator(5000)
    register = sorted(Unit(numbering.position(row[1], serie.year), *row) for row in rows)
    units = [unit for unit in register if serie.typology_id in (None, unit.typology_id)]

    taken = [unit.position for unit in register]
    taken += [numbering.position(number, serie.year) for number, _ in on_their_way]
    lacune = list(serie.lacune.all()) if serie.pk else []
    pieces = numbering.apportion(numbering.gaps(taken, serie.first, serie.last), [each.span for each in lacune])
    repeated = numbering.repeats(unit.position for unit in units)
    repeats = {unit.number: unit.number_for(clearance) for unit in units if unit.position in repeated}
    pending = {
        number: WITHHELD if (number, typology) in withheld else number
        for number, typology in on_their_way
        if serie.typology_id in (None, typology) or not typology
    }
    return Survey(
        serie,
        units,
        gaps=[Gap(span, None if index is None else lacune[index]) for span, index in pieces],
        repeats=list(repeats.values()),
        pending=sorted(pending.values()),
        clearance=clearance,
    )


def _arriving_in(serie: Serie, from_level: int) -> list[tuple[str, int | None]]:
    return list(chain.from_iterable(arriving.ask(serie.producer_id, serie.register, serie.year, from_level)))


def _some(values: list[str] | list[Span]) -> str:
    shown = ", ".join(map(str, islice(values, _EXAMPLES)))
    return shown if len(values) <= _EXAMPLES else f"{shown}, … ({len(values)})"

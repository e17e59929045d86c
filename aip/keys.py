"""The key (Chiave) by which a producer names a record."""

from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    UNIT = "UD"
    FASCICOLO = "FA"
    """Any aggregation that a producer submits (an AIC), repertori included."""
    SERIE = "SE"


@dataclass(frozen=True, slots=True)
class Key:
    """Number, year and register. Fascicoli and SInCRO packages have a single string, kept in `number`."""

    number: str
    year: int = 0
    register: str = ""

    def __str__(self) -> str:
        return f"{self.register}-{self.year}-{self.number}" if self.register else self.number

"""What a rule found, and the code that the RdV gets from all of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from digip.producers.models import Severity
from ingest.models import VALID


@dataclass(frozen=True, slots=True)
class Notice:
    """A finding that never blocks, whatever the rule's severity."""

    text: str
    warns: bool = True
    """False for a remark, with which the rule still passes."""


Findings = Iterator[str | Notice]
"""What a rule yields. Plain text is a fault."""


@dataclass(frozen=True, slots=True)
class Result:
    name: str
    severity: str
    code: str
    passed: bool
    """False too when it could not run."""
    message: str
    definition: str
    """The rule as it was configured then. The RdV carries its hash."""
    started_at: str
    finished_at: str

    @property
    def blocks(self) -> bool:
        return not self.passed and self.severity == Severity.ERROR


def outcome(results: Sequence[Result]) -> tuple[str, str]:
    """CodiceEsitoRegole and DescrizioneEsitoRegole."""
    match [result for result in results if result.blocks]:
        case []:
            return VALID, "Validazione avvenuta correttamente"
        case [only]:
            return only.code, only.message
        case _:
            return "111", "Fallimenti multipli: vedere dettaglio nelle singole regole"

"""What can be wrong with an index. Messages are Italian, because they end up in receipts and reports."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Problem:
    message: str
    line: int | None = None

    def __str__(self) -> str:
        return f"riga {self.line}: {self.message}" if self.line else self.message


class SincroError(ValueError):
    pass


class Unreadable(SincroError):
    """The bytes are not a SInCRO index."""

    def __init__(self, *args: object, line: int | None = None) -> None:
        super().__init__(*args)
        self.line = line


class Invalid(SincroError):
    """The values given to the writer make no valid index."""

"""What an examination finds, before it is recorded."""

from dataclasses import dataclass

from aip.custody.models import Fault
from digip import hashing
from digip.storage.base import Store


@dataclass(frozen=True, slots=True)
class Digest:
    value: str
    """In hex."""
    algorithm: str = hashing.SHA256


@dataclass(frozen=True, slots=True)
class CopyProblem:
    fault: Fault
    key: str
    store: Store | None = None
    """None where no one copy is at fault."""
    detail: str = ""
    """Italian, since it goes into the report; or what the system said."""
    wanted: tuple[tuple[str, Digest], ...] = ()
    """The files that would put it right."""

    @property
    def identity(self) -> tuple[str, str, str]:
        """As a finding states it. The name of a stray file may be any bytes."""
        return str(self.store or ""), self.key.encode(errors="backslashreplace").decode(), self.fault

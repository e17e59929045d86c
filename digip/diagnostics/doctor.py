"""The checks of `digip doctor`: how one is registered, and what it may find."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum

from django.utils.module_loading import autodiscover_modules

from digip.diagnostics.redaction import redact


class Status(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"
    OFF = "off"
    """Not configured, so not tried."""
    UNKNOWN = "unknown"
    """It could not run."""


Answers = Iterable[tuple[Status, str]]
Check = Callable[[], Answers]


@dataclass(frozen=True, slots=True)
class Diagnosis:
    check: str
    status: Status
    message: str


_checks: dict[str, Check] = {}


def check(name: str) -> Callable[[Check], Check]:
    """Registers a check, from an app's `monitoring` module. One that raises, or finds nothing, could not run."""

    def register(function: Check) -> Check:
        _checks[name] = function
        return function

    return register


def names() -> list[str]:
    """Those of the servers come first, since they say why the others could not run."""
    autodiscover_modules("monitoring")
    return sorted(_checks, key=lambda name: not _checks[name].__module__.startswith("digip.operations"))


def examine(name: str) -> list[Diagnosis]:
    autodiscover_modules("monitoring")
    found = list(_guarded(_checks[name])) or [(Status.UNKNOWN, "The check gave no answer.")]
    return [Diagnosis(name, status, " ".join(redact(message).split())) for status, message in found]


def exit_status(findings: Iterable[Diagnosis], *, strict: bool = False) -> int:
    statuses = {finding.status for finding in findings}
    if Status.FAILED in statuses or (strict and Status.WARNING in statuses):
        return 1
    return 2 if Status.UNKNOWN in statuses else 0


def _guarded(function: Check) -> Iterator[tuple[Status, str]]:
    try:
        yield from function()
    except Exception as error:  # noqa: BLE001 - whatever stops one check must not stop the others
        cause = str(error).strip().partition("\n")[0]
        yield Status.UNKNOWN, f"Could not run: {type(error).__name__}: {cause}"

"""Tells the person at the terminal how a submission is going."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

from ingest.client.replies import DryRunProblem, Rdv, Receipt, Stopped

_ADVICE = {
    "UD-001-007": "The service does not know this user. Check --user.",
    "UD-001-012": "The password is wrong.",
    "UD-001-008": "The Versatore must be the user's own producer, and the user must be allowed to submit by REST.",
    "UD-001-011": "The service does not take this version of the index.",
    "UD-003-001": "The producer has no such typology. Choose one with --typology, or ask its administrator.",
    "UD-002-001": "The service already holds a SIP with this key. Nothing new was stored.",
    "XSD-001-002": "The index is not valid. --check lists every problem at once.",
    "COMP-005-001": "The files do not match what the index declares.",
}


class ProgressBar:
    """Redraws one line on a terminal. In a log, writes a line every ten seconds."""

    def __init__(self, write: Callable[[str], object], interactive: bool) -> None:
        self._write, self._interactive = write, interactive
        self._shown = time.monotonic()

    def __call__(self, sent: int, total: int) -> None:
        if self._interactive and sent == total:
            self._write("\r\x1b[K")
        elif time.monotonic() - self._shown >= (0.1 if self._interactive else 10):
            self._shown = time.monotonic()
            line = f"[{'#' * (30 * sent // total):<30}] {100 * sent // total}% of {total / 1e6:.1f} MB"
            self._write(f"\r{line}" if self._interactive else f"{line}\n")


def refusal(receipt: Receipt) -> list[str]:
    advice = [_ADVICE[receipt.code]] if receipt.code in _ADVICE else []
    return [f"Refused, {receipt.code}: {receipt.message}", *advice]


def outcome(result: Rdv | Stopped, saved: Sequence[Path]) -> list[str]:
    if isinstance(result, Stopped):
        return [f"Stopped in {result.state}, with no RdV: {result.reason}"]
    verdict, label = ("positive", "Warning") if result.positive else ("negative", "Failed")
    return [
        f"The RdV is {verdict}, {result.code}: {result.description}",
        *(f"  {label}: {remark}" for remark in result.remarks),
        *(f"Saved {path}" for path in saved),
    ]


def findings(found: Sequence[DryRunProblem]) -> list[str]:
    lines = []
    for finding in found:
        place = [f"<{finding.element}>" if finding.element else "", f"riga {finding.line}" if finding.line else ""]
        unsaid = ", ".join(part for part in place if part not in finding.message)
        label = finding.code if finding.blocks else "Warning"
        lines.append(f"{label}  {finding.message}" + (f" ({unsaid})" if unsaid else ""))
    return lines

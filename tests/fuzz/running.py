"""Feeds inputs to a target, and keeps one input for each place that fails."""

import random
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from tests.fuzz import mutations
from tests.support.tools import PROJECT

SLOW_SECONDS = 3


@dataclass(frozen=True)
class Target:
    seeds: Callable[[], list[bytes]]
    check: Callable[[bytes], object]
    """Raises if the product mishandled the input."""
    mutate: Callable[[bytes, random.Random], bytes] = mutations.of_anything
    needs_database: bool = False


@dataclass
class Run:
    target: Target
    folder: Path
    """Where failing inputs go."""
    inputs: int = 0
    findings: dict[str, Path] = field(default_factory=dict)

    def feed(self, data):
        self.inputs += 1
        started = time.process_time()
        try:
            self.target.check(data)
        except Exception as error:  # noqa: BLE001 (whatever it is, it is a finding)
            self._keep(_place(error), data, "".join(traceback.format_exception(error)))
        if (spent := time.process_time() - started) > SLOW_SECONDS and self.inputs > 1:
            self._keep("slow", data, f"{spent:.1f} s of CPU\n")

    def _keep(self, place, data, explanation):
        if place not in self.findings:
            self.folder.mkdir(parents=True, exist_ok=True)
            self.findings[place] = self.folder / f"{len(self.findings) + 1:03}.input"
            self.findings[place].write_bytes(data)
            self.findings[place].with_suffix(".txt").write_text(explanation, errors="replace")
            print(f"{self.findings[place]}: {place}", flush=True)


def mutants(target, seeds, seed):
    """Without end, and the same for the same seeds."""
    chance = random.Random(seed)
    while True:
        data = chance.choice(seeds)
        for _ in range(chance.choice((1, 1, 2, 4))):
            data = target.mutate(data, chance)
        yield data


def _place(error):
    frames = traceback.extract_tb(error.__traceback__)
    last = [each for each in frames if each.filename.startswith(str(PROJECT)) and ".venv" not in each.filename][-1]
    return f"{type(error).__name__} at {Path(last.filename).relative_to(PROJECT)}:{last.lineno}"

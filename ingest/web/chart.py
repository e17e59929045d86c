"""The geometry of a stacked bar chart of submissions by day. Lengths are percentages, so the drawing fits any width."""

import datetime
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ingest.web.counts import Counts
from ingest.web.outcomes import Outcome

_GRID_LINES = 4
_DAYS_BETWEEN_LABELS = 7
_BAR_SHARE = 0.72
_THINNEST = 1.5
"""One refusal among thousands must still show."""


@dataclass(frozen=True, slots=True)
class Segment:
    outcome: Outcome
    count: int
    top: float
    height: float


@dataclass(frozen=True, slots=True)
class Bar:
    day: datetime.date
    left: float
    middle: float
    labelled: bool
    segments: tuple[Segment, ...]


@dataclass(frozen=True, slots=True)
class Chart:
    bars: tuple[Bar, ...]
    bar_width: float
    grid: tuple[tuple[int, float], ...]
    """Each line's value, and its distance from the top."""
    totals: tuple[tuple[Outcome, int], ...]
    """Of the outcomes that appear."""


def draw(days: Sequence[datetime.date], counts: Mapping[datetime.date, Counts]) -> Chart:
    step = _round_step(max((counted["total"] for counted in counts.values()), default=0))
    ceiling, slot = step * _GRID_LINES, 100 / len(days)
    bars = tuple(
        Bar(
            day,
            left=slot * (position + (1 - _BAR_SHARE) / 2),
            middle=slot * (position + 0.5),
            labelled=(len(days) - 1 - position) % _DAYS_BETWEEN_LABELS == 0,
            segments=_stack(counts.get(day, {}), ceiling),
        )
        for position, day in enumerate(days)
    )
    grid = tuple((value, 100 - 100 * value / ceiling) for value in range(0, ceiling + 1, step))
    totals = ((outcome, sum(counted[outcome] for counted in counts.values())) for outcome in Outcome)
    return Chart(bars, slot * _BAR_SHARE, grid, tuple(total for total in totals if total[1]))


def _round_step(highest: int) -> int:
    steps = (digit * 10**power for power in itertools.count() for digit in (1, 2, 3, 5))
    return int(next(step for step in steps if step * _GRID_LINES >= highest))


def _stack(counted: Counts, ceiling: int) -> tuple[Segment, ...]:
    segments, top = [], 100.0
    for outcome in Outcome:
        if count := counted.get(outcome, 0):
            height = max(100 * count / ceiling, _THINNEST)
            top -= height
            segments.append(Segment(outcome, count, top, height))
    return tuple(segments)

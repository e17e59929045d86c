"""The hours of the day in which ZIPs are picked up."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Window:
    start: datetime.time
    end: datetime.time

    @classmethod
    def parse(cls, text: str) -> "Window":
        try:
            start, end = (datetime.time.fromisoformat(time.strip().zfill(5)) for time in text.split("-"))
        except ValueError as error:
            raise ValueError(f"{text!r} is not a time window such as 23:15-04:15") from error
        return cls(start, end)

    def __contains__(self, time: datetime.time) -> bool:
        if self.start < self.end:
            return self.start <= time < self.end
        return time >= self.start or time < self.end


def is_open(windows: Iterable[str], time: datetime.time) -> bool:
    """With no windows, any time will do."""
    parsed = [Window.parse(window) for window in windows]
    return not parsed or any(time in window for window in parsed)

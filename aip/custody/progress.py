import time
from collections.abc import Callable

_SECONDS = 5


def now_and_then(write: Callable[[str], object]) -> Callable[[str], None]:
    """Passes on a line of progress every few seconds, and drops the rest."""
    last = time.monotonic()

    def say(line: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS:
            last = time.monotonic()
            write(line)

    return say

"""After a fault, every process stops asking the authority for a while. Then one of them tries for all."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import Enum

from django.core.cache import cache
from redis import RedisError

from digip.signatures.signing.errors import TimestampError

logger = logging.getLogger(__name__)

_FORGET_SECONDS = 24 * 3600


class StampingPaused(TimestampError):
    """The authority was not asked."""


class Cause(Enum):
    """With the seconds of its first pause and of its longest. A fault that costs money rests longer."""

    NO_STAMP = 2, 60
    UNUSABLE = 15, 900
    UNSTORED = 10, 900


@dataclass(frozen=True, slots=True)
class Break:
    cause: Cause
    reason: str
    seconds: float
    until: float


class Breaks:
    def __init__(self, account: str) -> None:
        """Each account with an authority has its own, so corrected settings start afresh."""
        self._key, self._trial = f"stamping:{account}:break", f"stamping:{account}:trial"

    def latest(self) -> Break | None:
        """It stays, even when its time is up, until what failed has worked. Raises RedisError."""
        found: Break | None = cache.get(self._key)
        return found

    @contextmanager
    def turn(self, seconds: float) -> Iterator[None]:
        """Leave to ask the authority, for at most so long. Raises StampingPaused."""
        found = None
        with suppress(RedisError):
            found = self.latest()
            if found and (time.time() < found.until or not cache.add(self._trial, True, seconds)):
                raise StampingPaused(f"Timestamping is paused: {found.reason}")
        try:
            yield
        finally:
            if found:
                with suppress(RedisError):
                    cache.delete(self._trial)

    def begin(self, cause: Cause, reason: str) -> None:
        with suppress(RedisError):
            last, (first, longest) = self.latest(), cause.value
            if last and time.time() < last.until:  # Another process met the same fault at the same time.
                return
            seconds = min(max(first, 2 * last.seconds if last else 0), longest)
            cache.set(self._key, Break(cause, reason, seconds, time.time() + seconds), _FORGET_SECONDS)
            logger.error("No timestamp is asked for in the next %d s: %s", seconds, reason)

    def end(self, *causes: Cause) -> None:
        with suppress(RedisError):
            if (last := self.latest()) and last.cause in causes:
                cache.delete(self._key)

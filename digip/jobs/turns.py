"""Runs a job by its policy. What is left to do is in the job's own rows, so a turn may die at any point."""

import functools
import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from digip.celery import Queue, periodic
from digip.database import locks
from digip.jobs.policies import Policy
from digip.signatures.signing.errors import SealError, TimestampError
from digip.stamping.breaks import StampingPaused
from digip.storage import places
from digip.xmltools import printable

if TYPE_CHECKING:
    from celery import Task

logger = logging.getLogger(__name__)

Subject = TypeVar("Subject")


class Turn:
    """A slice of time. Work looks at `is_over` between its steps."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds, self._end = seconds, time.monotonic() + seconds

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self._end


@contextmanager
def take(
    policy: Policy, subject: object = None, *, seconds: float | None = None, despite_pause: bool = False
) -> Iterator[Turn | None]:
    """None if another worker has the subject, or the job must wait. Its sweep comes back to it."""
    with locks.try_lock(policy.lock_name(subject)) if policy.lock else nullcontext(True) as owned:
        may_work = owned and (despite_pause or not (policy.waits_while and policy.waits_while()))
        yield Turn(policy.seconds if seconds is None else seconds) if may_work else None


def scheduled(policy: Policy, *, name: str = "") -> Callable[[Callable[[Turn], object]], "Task[[], object]"]:
    """Makes a task of the bulk worker that calls the function with a turn, as often as the policy says."""

    def register(work: Callable[[Turn], object]) -> "Task[[], object]":
        @functools.wraps(work)
        def run() -> None:
            with take(policy) as turn:
                if turn:
                    work(turn)

        del run.__wrapped__  # Or Celery would ask each message for the function's argument.
        return periodic(policy.every, Queue.BULK, name=name)(run)

    return register


@dataclass
class Caught:
    fault: str = ""
    """Fit to store and to show to a producer. Empty if all went well."""


@contextmanager
def catching(policy: Policy, subject: object, *, known: str = "") -> Iterator[Caught]:
    """A fault ends the block and not the job. It is logged whole, unless it is the one already `known`."""
    caught = Caught()
    try:
        yield caught
    except Exception as error:
        kind = type(error).__name__
        text = f"{kind}: {error}" if policy.names_error else str(error) or kind
        caught.fault = printable(places.hidden(text))[:1000]
        if caught.fault != known and not isinstance(error, StampingPaused):  # Whoever met its cause logged that.
            is_plain = isinstance(error, SealError | TimestampError)
            logger.error("%s %s met a fault: %s", policy.title, subject, error, exc_info=not is_plain)


def unattended(
    policy: Policy, due: Iterable[Subject], key: Callable[[Subject], object] = lambda each: each
) -> list[Subject]:
    """For a sweep: those that no worker has, because their message was lost, their worker died, or they rested."""
    names = {policy.lock_name(key(each)): each for each in due}
    taken = locks.held(list(names)) if names else set()
    return [each for name, each in names.items() if name not in taken]

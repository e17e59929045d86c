"""Buys timestamps, counts them, and holds on to one that could not be stored until it can."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import StrEnum

from cryptography.hazmat.primitives import hashes
from django.core.cache import cache
from redis import RedisError

from digip.signatures.signing.errors import TimestampError, UnusableTimestamp
from digip.signatures.signing.timestamps import Authority
from digip.stamping.breaks import Breaks, Cause

_HOLD_SECONDS = 7 * 24 * 3600


class Tally(StrEnum):
    BOUGHT = "bought"
    """Every one that the authority granted."""
    UNUSABLE = "unusable"
    UNSTORED = "unstored"
    REUSED = "reused"
    FAILED = "failed"
    """A request that gave none."""


@dataclass
class _Basket:
    """What one block of work has obtained: times, signatures and stamps, by the hash of their subjects."""

    stamped: dict[str, bytes] = field(default_factory=dict)
    unstamped: dict[str, bytes] = field(default_factory=dict)
    bought: int = 0
    breaks: Breaks | None = None


_basket: ContextVar[_Basket | None] = ContextVar("basket", default=None)
_insisting: ContextVar[bool] = ContextVar("insisting", default=False)


class MeteredAuthority(Authority):
    @property
    def breaks(self) -> Breaks:
        return Breaks(self._account)

    def stamp(self, data: bytes) -> bytes:
        basket = _basket.get()
        if basket is None:
            return self._buy(data)
        before = basket.bought
        reply = self.settled(b"stamp" + data, lambda: self._buy(data))
        if basket.bought == before:
            _count(Tally.REUSED)
        basket.stamped |= basket.unstamped
        basket.breaks = self.breaks
        return reply

    def settled(self, subject: bytes, make: Callable[[], bytes]) -> bytes:
        basket = _basket.get()
        if basket is None:
            return make()
        key, held = f"stamping:{self._account}:{hashlib.sha256(subject).hexdigest()}", None
        with suppress(RedisError):
            held = cache.get(key)
        basket.unstamped[key] = held or make()
        return basket.unstamped[key]

    def _buy(self, data: bytes) -> bytes:
        if _insisting.get():
            reply = self._ask(data)
            self.breaks.end(*Cause)
            return reply
        with self.breaks.turn(2 * self.timeout):
            reply = self._ask(data)
            self.breaks.end(Cause.NO_STAMP, Cause.UNUSABLE)
        if basket := _basket.get():
            basket.bought += 1
        return reply

    def _ask(self, data: bytes) -> bytes:
        try:
            reply = super().stamp(data)
        except UnusableTimestamp as error:
            _count(Tally.BOUGHT, Tally.UNUSABLE)
            self.breaks.begin(Cause.UNUSABLE, str(error))
            raise
        except TimestampError as error:
            _count(Tally.FAILED)
            self.breaks.begin(Cause.NO_STAMP, str(error))
            raise
        _count(Tally.BOUGHT)
        return reply

    @property
    def _account(self) -> str:
        trusted = [certificate.fingerprint(hashes.SHA256()) for certificate in self.trusted]
        return hashlib.sha256(repr((self.url, self.username, self.policy, trusted)).encode()).hexdigest()[:16]


@contextmanager
def keeping() -> Iterator[None]:
    """Round the work that gets timestamps and stores them.

    If it fails, they are held for its next attempt on the same bytes. If a store was at fault, all stamping pauses.
    """
    if _basket.get() is not None:
        yield
        return
    basket = _Basket()
    token = _basket.set(basket)
    try:
        yield
    except Exception as error:
        if basket.breaks:
            _hold(basket, basket.breaks, error)
        raise
    else:
        if basket.breaks:
            basket.breaks.end(Cause.UNSTORED)
    finally:
        _basket.reset(token)


@contextmanager
def insisting() -> Iterator[None]:
    """For an operator's trial: the authority is asked even during a pause, and a sound timestamp ends it."""
    token = _insisting.set(True)
    try:
        yield
    finally:
        _insisting.reset(token)


def tallies() -> dict[str, int]:
    """Since Redis last started. Raises RedisError."""
    found = cache.get_many([_counter(tally) for tally in Tally])
    return {tally.value: found.get(_counter(tally), 0) for tally in Tally}


def _hold(basket: _Basket, breaks: Breaks, error: Exception) -> None:
    with suppress(RedisError):
        cache.set_many(basket.stamped, _HOLD_SECONDS)
    _count(*[Tally.UNSTORED] * basket.bought)
    if basket.bought and isinstance(error, OSError):
        # Only the kind of fault: the reason is shown to every producer.
        breaks.begin(Cause.UNSTORED, f"A timestamp could not be stored ({type(error).__name__})")


def _count(*events: Tally) -> None:
    with suppress(RedisError, ValueError):  # The latter if Redis is emptied in between.
        for tally in events:
            cache.add(_counter(tally), 0, None)
            cache.incr(_counter(tally))


def _counter(tally: Tally) -> str:
    return f"stamping:count:{tally}"

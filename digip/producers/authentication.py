"""Checks a name and password for the channels that send them at every call: REST, Basic and SFTP.

A password hash takes half a second, so a verdict is remembered under a keyed digest. The digest covers the stored
hash, and the user is read anew each time: a changed password or a disabled user takes effect at once.

Failures are counted by address, so a stranger elsewhere never locks a producer out. One who shares the producer's
address meets the same limit, while the password that already worked from there goes on working.
"""

import contextlib
from enum import Enum, auto

from django.conf import settings
from django.core.cache import cache
from django.http import HttpRequest
from django.utils.crypto import salted_hmac
from redis import RedisError

from digip.database.queries import Compiled, Parameter
from digip.producers.models import User
from digip.xmltools import printable

REMEMBER_SECONDS = 600
FAILURES_PER_USER = 20
FAILURES_PER_ADDRESS = 200
# Past this even a remembered password is refused, or it could be guessed at the speed of the cache.
FAILURES_BEFORE_BLOCK = 1000

_ACTIVE_USER = Compiled(
    lambda: User.objects.select_related("producer").filter(username=Parameter("username"), is_active=True)
)


class Denial(Enum):
    UNKNOWN_USER = auto()
    WRONG_PASSWORD = auto()
    THROTTLED = auto()
    SECOND_FACTOR = auto()


class Denied(Exception):
    def __init__(self, reason: Denial) -> None:
        super().__init__(reason.name)
        self.reason = reason


def client_address(request: HttpRequest) -> str:
    """Believes only those entries of X-Forwarded-For that our own proxies added."""
    hops = [hop.strip() for hop in request.headers.get("X-Forwarded-For", "").split(",") if hop.strip()]
    if 0 < settings.PROXY_COUNT <= len(hops):
        return str(hops[-settings.PROXY_COUNT])
    return str(request.META.get("REMOTE_ADDR", ""))


def authenticate(username: str, password: str, address: str) -> User:
    """Raises `Denied` unless a password is enough for this user, and this is it."""
    user = _ACTIVE_USER.first(username=printable(username))
    by_address = _key("address", address)
    if user is None:
        _count(by_address)
        raise Denied(Denial.UNKNOWN_USER)

    password = printable(password)
    by_user, verdict = _key("user", address, username), _key("verdict", address, user.password, password)
    known = _recall([verdict, by_user, by_address])
    failures = known.get(by_user, 0)
    if failures >= FAILURES_BEFORE_BLOCK:
        raise Denied(Denial.THROTTLED)
    if verdict not in known:
        if failures >= FAILURES_PER_USER or known.get(by_address, 0) >= FAILURES_PER_ADDRESS:
            _count(by_user)
            raise Denied(Denial.THROTTLED)
        known[verdict] = user.check_password(password)
        with contextlib.suppress(RedisError):
            cache.set(verdict, known[verdict], REMEMBER_SECONDS)
        # A client that repeats one outdated password is not guessing: it counts once.
        if not known[verdict]:
            _count(by_user, by_address)

    if not known[verdict]:
        raise Denied(Denial.WRONG_PASSWORD)
    if failures:  # someone is guessing from here: do not let the good password lapse meanwhile
        with contextlib.suppress(RedisError):
            cache.touch(verdict, REMEMBER_SECONDS)
    if user.needs_second_factor:
        raise Denied(Denial.SECOND_FACTOR)
    return user


def _key(*parts: str) -> str:
    return "login:" + salted_hmac(__name__, repr(parts), algorithm="sha256").hexdigest()


def _recall(keys: list[str]) -> dict[str, int]:
    try:
        return cache.get_many(keys)
    except RedisError:  # without Redis, logins are only slower
        return {}


def _count(*counters: str) -> None:
    with contextlib.suppress(RedisError, ValueError):
        for counter in counters:
            cache.add(counter, 0, REMEMBER_SECONDS)
            cache.incr(counter)

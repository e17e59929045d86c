"""Checks a name and password for the channels that send them at every call: REST, Basic and SFTP.

A password hash takes half a second, so a verdict is remembered under a keyed digest: in this process, and in Redis
for the others. The digest covers the stored hash, and the user is read anew each time: a changed password or a
disabled user takes effect at once.

Wrong passwords count against the same limits as on the sign-in page. A stranger who shares a producer's address uses
them up, while the password that already worked from there goes on working.
"""

import contextlib
from enum import Enum, auto

from django.core.cache import cache
from django.core.cache.backends.locmem import LocMemCache
from django.utils.crypto import salted_hmac
from redis import RedisError

from digip.accounts import throttle
from digip.accounts.addresses import client_address as client_address
from digip.accounts.addresses import subscriber_at
from digip.database.queries import Compiled, Parameter
from digip.producers.models import User
from digip.xmltools import printable

REMEMBER_SECONDS = int(throttle.WINDOW.total_seconds())
FAILURES_PER_USER = throttle.ATTEMPTS_PER_TARGET
FAILURES_PER_ADDRESS = throttle.ATTEMPTS_PER_SOURCE
# Past this even a remembered password is forgotten, or it could be guessed at the speed of the cache.
FAILURES_BEFORE_BLOCK = 1000

_ACTIVE_USER = Compiled(
    lambda: User.objects.select_related("producer").filter(username=Parameter("username"), is_active=True)
)
# It lapses before Redis's copy, so that a busy client comes back to renew that.
_here = LocMemCache(__name__, {"TIMEOUT": REMEMBER_SECONDS // 3, "OPTIONS": {"MAX_ENTRIES": 5000}})


class Denial(Enum):
    UNKNOWN_USER = auto()
    WRONG_PASSWORD = auto()
    THROTTLED = auto()
    SECOND_FACTOR = auto()


class Denied(Exception):
    def __init__(self, reason: Denial) -> None:
        super().__init__(reason.name)
        self.reason = reason


def authenticate(username: str, password: str, address: str) -> User:
    """Raises `Denied` unless a password is enough for this user, and this is it."""
    username, password, source = printable(username), printable(password), subscriber_at(address)
    user = _ACTIVE_USER.first(username=username)
    if user is None:
        with contextlib.suppress(throttle.TooManyAttempts):
            throttle.begin(source, username)
        raise Denied(Denial.UNKNOWN_USER)

    # A right password's digest is kept under `caller`; a wrong one's is a key itself.
    caller = _key(source, username, user.password)
    digest = _key(caller, password)
    if _here.get(caller) != digest:
        _judge(user, password, source, caller, digest)
        _here.set(caller, digest)
    if user.needs_second_factor:
        raise Denied(Denial.SECOND_FACTOR)
    return user


def _judge(user: User, password: str, source: str, caller: str, digest: str) -> None:
    if digest in _here:  # A client that repeats one outdated password is not guessing: it counts once.
        raise Denied(Denial.WRONG_PASSWORD)
    shared = _SharedVerdicts(caller, digest)
    if digest in shared.found:
        raise Denied(Denial.WRONG_PASSWORD)
    if shared.found.get(caller) != digest:
        # Not `begin`: a client that opens with many calls at once would use up its own attempts.
        if throttle.is_spent(source, user.username):
            if throttle.insists(source, user.username, FAILURES_BEFORE_BLOCK):
                _here.delete(caller)
                shared.forget(caller)
            raise Denied(Denial.THROTTLED)
        if not user.check_password(password):
            throttle.failed(source, user.username)
            _here.set(digest, "")
            shared.keep(digest, "")
            raise Denied(Denial.WRONG_PASSWORD)
    shared.keep(caller, digest)


class _SharedVerdicts:
    """Redis only saves hashing. Once it has failed to answer, this call does not wait for it again."""

    def __init__(self, *keys: str) -> None:
        self.found: dict[str, str] = {}
        self._answers = False
        with contextlib.suppress(RedisError):
            self.found, self._answers = cache.get_many(keys), True

    def keep(self, key: str, value: str) -> None:
        if self._answers:
            with contextlib.suppress(RedisError):
                cache.set(key, value, REMEMBER_SECONDS)

    def forget(self, key: str) -> None:
        if key in self.found:
            with contextlib.suppress(RedisError):
                cache.delete(key)


def _key(*parts: str) -> str:
    return "login:" + salted_hmac(__name__, repr(parts), algorithm="sha256").hexdigest()

"""Which processes of the service are alive, on whichever machine. It is kept in Redis, by Redis's clock."""

import json
import os
import socket
from dataclasses import asdict, dataclass
from datetime import timedelta
from enum import StrEnum
from functools import cache
from typing import cast

from django.conf import settings
from django.utils.crypto import salted_hmac
from redis import Redis

from digip import __version__
from digip.storage import stores

INTERVAL = timedelta(seconds=5)
SILENCE = timedelta(seconds=30)
"""A process that has said nothing for so long is taken for dead."""

_PROCESSES, _LAST_TURN = "digip:processes", "digip:last-turn"


class Role(StrEnum):
    WEB = "web"
    INGEST = "ingest"
    BULK = "bulk"
    BEAT = "beat"


@dataclass(frozen=True, slots=True)
class Process:
    role: str
    host: str
    pid: int
    terms: dict[str, str]


def client() -> Redis:
    return _client(settings.REDIS_URL)


def terms() -> dict[str, str]:
    """What every process must agree on, in a form that gives no secret away."""
    values = {
        "the version of DigiP": __version__,
        "DIGIP_SECRET_KEY": salted_hmac(_PROCESSES, "", algorithm="sha256").hexdigest()[:8],
        "DIGIP_ARCHIVE": stores.archive(),
        "DIGIP_REPLICAS": sorted(map(str, stores.replicas())),
        "DIGIP_WORK": stores.work(),
        "DIGIP_CLAMD": bool(settings.CLAMD),
        "DIGIP_TSA_URL": bool(settings.TSA_URL),
        "the seal": "configured" if settings.SEAL_PKCS12 or settings.SEAL_PKCS11_MODULE else "trial",
    }
    return {name: str(value) for name, value in values.items()}


def announce(role: Role) -> None:
    process, now = Process(role, socket.gethostname(), os.getpid(), terms()), _now()
    client().zadd(_PROCESSES, {json.dumps(asdict(process)): now})
    client().zremrangebyscore(_PROCESSES, 0, now - SILENCE.total_seconds())


def alive() -> list[Process]:
    found = client().zrangebyscore(_PROCESSES, _now() - SILENCE.total_seconds(), "+inf")
    return [Process(**json.loads(each)) for each in cast(list[bytes], found)]


def note_turn() -> None:
    client().set(_LAST_TURN, _now())


def since_last_turn() -> timedelta | None:
    """Since a worker last ran a periodic task, which takes beat, Redis and a worker. None if Redis knows of none."""
    then = cast(bytes | None, client().get(_LAST_TURN))
    return timedelta(seconds=_now() - float(then)) if then else None


def _now() -> float:
    seconds, microseconds = client().time()
    return seconds + microseconds / 1e6


@cache
def _client(url: str) -> Redis:
    return Redis.from_url(url, **settings.REDIS_TIMEOUTS)

"""Sharing the embedded servers: the first process that needs them starts them, and the last one stops them."""

import fcntl
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from digip.runtime import folder, layout
from digip.runtime.postgres import Postgres
from digip.runtime.redis import Redis
from digip.runtime.server import Server

_STOP_SECONDS = 30


def embedded_servers(data: Path) -> dict[str, Server]:
    """Each under the variable that replaces it with an outside server."""
    return {"DATABASE_URL": Postgres(data), "REDIS_URL": Redis(data)}


def needed_servers(data: Path) -> list[Server]:
    return [server for variable, server in embedded_servers(data).items() if not os.environ.get(variable)]


@contextmanager
def using(data: Path, servers: Sequence[Server]) -> Iterator[None]:
    folder.create(data)
    if not servers:
        yield
        return
    with (layout.run_folder(data) / "users.lock").open("a+") as users:
        user = os.getpid()
        try:
            with folder.locked(data, "servers"):
                if _alone(users):
                    _stop(servers)  # Left by a process that was killed.
                fcntl.lockf(users, fcntl.LOCK_SH)
                _start(data, servers)
            yield
        finally:
            if os.getpid() == user:  # Not a forked worker on its way out.
                _leave(data, servers, users)


def revive(server: Server) -> None:
    with folder.locked(server.data, "servers"):
        _start(server.data, [server])


def _start(data: Path, servers: Sequence[Server]) -> None:
    folder.create_socket_folder(data)
    for server in servers:
        if not server.comes_up():
            server.start()
    for server in servers:
        server.await_ready()


def _leave(data: Path, servers: Sequence[Server], users: IO[str]) -> None:
    with folder.locked(data, "servers"):
        if _alone(users):
            _stop(servers)
            if layout.socket_folder(data) != layout.run_folder(data):
                shutil.rmtree(layout.socket_folder(data), ignore_errors=True)
        fcntl.lockf(users, fcntl.LOCK_UN)


def _stop(servers: Sequence[Server]) -> None:
    for server in servers:
        server.ask_to_stop()
    for server in servers:
        server.await_stop(_STOP_SECONDS)


def _alone(users: IO[str]) -> bool:
    try:
        fcntl.lockf(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True

"""Keeps the servers and the roles running until told to stop."""

import logging
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from digip.runtime import embedded
from digip.runtime.daemon import Daemon
from digip.runtime.errors import CannotRun
from digip.runtime.role import STOP_SIGNALS, Role
from digip.runtime.server import Server

logger = logging.getLogger(__name__)

GRACE_SECONDS = 20
_FIRST_DELAY, _LONGEST_DELAY, _STABLE_SECONDS = 0.25, 30.0, 60.0


@dataclass
class Backoff:
    """The wait before a restart: it doubles while a child keeps dying young."""

    started: float
    delay: float = 0.0
    due: float | None = None

    def died(self, now: float) -> None:
        young = now - self.started < _STABLE_SECONDS
        self.delay = min(max(self.delay * 2, _FIRST_DELAY), _LONGEST_DELAY) if young else _FIRST_DELAY
        self.due = now + self.delay

    def restarted(self, now: float) -> None:
        self.started, self.due = now, None


class Supervisor:
    def __init__(self, servers: Sequence[Server]) -> None:
        self._kept: dict[Daemon, Backoff] = {server: Backoff(time.monotonic()) for server in servers}
        self._roles: list[Role] = []
        self._stopping = False

    @contextmanager
    def in_charge(self) -> Iterator[None]:
        """Takes the stop signals, and stops every role on the way out."""
        for number in STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Respect nohup.
                signal.signal(number, self._on_signal)
        try:
            yield
        finally:
            self._stop_roles()

    def start(self, role: Role, *, restart: bool = True) -> None:
        if self._stopping:
            return
        self._roles.append(role)
        role.start()
        if restart:
            self._kept[role] = Backoff(time.monotonic())

    def watch(self, until: Callable[[], bool] = lambda: False, seconds: float = float("inf")) -> bool:
        """Restarts whatever dies. True once `until` holds; False when time is up or a signal says to stop."""
        began = time.monotonic()
        while not self._stopping and (waited := time.monotonic() - began) < seconds:
            for daemon, backoff in self._kept.items():
                self._tend(daemon, backoff)
            if until():
                return True
            time.sleep(0.05 if waited < 10 else 0.25)
        return False

    @property
    def stopping(self) -> bool:
        return self._stopping

    def _tend(self, daemon: Daemon, backoff: Backoff) -> None:
        if backoff.due is None:
            if not daemon.running():
                backoff.died(time.monotonic())
                logger.warning("%s stopped. Starting it again in %g s.", daemon.name, backoff.delay)
        elif time.monotonic() >= backoff.due:
            backoff.restarted(time.monotonic())
            try:
                if isinstance(daemon, Server):
                    embedded.revive(daemon)
                else:
                    daemon.start()
            except (CannotRun, OSError) as error:
                logger.error("Cannot start %s: %s", daemon.name, error)

    def _on_signal(self, *_: object) -> None:
        self._stopping = True

    def _stop_roles(self) -> None:
        """Work cut short when the grace ends is not lost: the next start picks it up from the database."""
        for role in self._roles:
            role.ask_to_stop()
        deadline = time.monotonic() + GRACE_SECONDS
        for role in self._roles:
            role.await_stop(deadline - time.monotonic())

"""A long-running process and its descendants, which any DigiP process can find and stop.

The family inherits a lock on its pid file. The lock is therefore held exactly while one of them lives,
whatever killed the others, and a pid left by a crash or a reboot is never taken for a running process.
"""

import fcntl
import os
import signal
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from digip.runtime import layout
from digip.runtime.errors import CannotRun


def wait_until(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


class Daemon(ABC):
    stop_signal = signal.SIGTERM

    def __init__(self, name: str, data: Path) -> None:
        self.name, self.data = name, data
        self._pid_file = layout.run_folder(data) / f"{name.lower()}.pid"
        self._child: int | None = None

    @abstractmethod
    def spawn(self, lock: int) -> int:
        """Starts the process as the leader of a new session, keeping the descriptor `lock` open. Returns its pid."""

    def start(self) -> None:
        self.kill()
        with self._pid_file.open("w") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            self._child = self.spawn(file.fileno())
            file.write(str(self._child))

    def running(self) -> bool:
        if self._child is None:
            return not self._gone()
        self._reap(os.WNOHANG)
        return self._child is not None

    def ask_to_stop(self) -> None:
        self._signal(os.kill, self.stop_signal)

    def await_stop(self, seconds: float) -> None:
        wait_until(self._gone, seconds)
        self.kill()

    def kill(self) -> None:
        self._signal(os.kill, signal.SIGKILL)  # A process just forked leads no group yet.
        self._signal(os.killpg, signal.SIGKILL)
        if not wait_until(self._gone, 30):
            raise CannotRun(f"Some processes of {self.name} do not end. They hold {self._pid_file} open.")
        self._reap(0)

    def _reap(self, options: int) -> None:
        if self._child is not None and os.waitpid(self._child, options)[0]:
            self._child = None

    def _signal(self, send: Callable[[int, int], None], number: int) -> None:
        pid = self._child or (None if self._gone() else self._pid_file.read_text())
        if pid:
            with suppress(ProcessLookupError):
                send(int(pid), number)

    def _gone(self) -> bool:
        try:
            with self._pid_file.open() as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except FileNotFoundError:
            pass
        return True

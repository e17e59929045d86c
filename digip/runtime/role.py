"""A part of the service, forked from the supervisor: Django is imported once, and its memory is shared."""

import ctypes
import logging
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from digip.runtime.daemon import Daemon

logger = logging.getLogger(__name__)

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15


class Role(Daemon):
    def __init__(self, name: str, data: Path, work: Callable[[], object]) -> None:
        super().__init__(name, data)
        self._work = work

    def spawn(self, lock: int) -> int:
        sys.stdout.flush()
        sys.stderr.flush()
        supervisor = os.getpid()
        # Held back until the child has dropped the supervisor's handlers.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            if not (pid := os.fork()):
                self._live(supervisor)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        return pid

    def _live(self, supervisor: int) -> NoReturn:
        """Never returns into the supervisor's code, whose clean-up is not the child's to run."""
        status = 1
        try:
            self._detach()
            if os.getppid() == supervisor:
                self._work()
            status = 0
        except SystemExit as end:
            status = end.code if isinstance(end.code, int) else int(end.code is not None)
        except Exception:
            logger.exception("%s met an error", self.name)
        finally:
            try:
                sys.stdout.flush()
                sys.stderr.flush()
            finally:
                os._exit(status)

    def _detach(self) -> None:
        os.setsid()  # Ctrl-C reaches the supervisor alone, which stops things in order.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        if sys.platform == "linux":
            prctl = ctypes.CDLL(None).prctl
            prctl(_PR_SET_PDEATHSIG, int(self.stop_signal))
            prctl(_PR_SET_NAME, f"digip-{self.name}".encode())

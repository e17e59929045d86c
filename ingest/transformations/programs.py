"""Runs another program on a submitted file, within limits."""

import math
import os
import resource
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

MOST_OUTPUT = 4 * 1024**3
_MOST_QUOTED = 300
# The worker's environment holds the passwords of the database and of the seal.
_INHERITED = ("PATH", "LANG", "LC_ALL", "TZ")


class Failed(Exception):
    """The program could not do this file. The message is Italian, because it goes into the journal."""

    def __init__(self, message: str, said: str = "") -> None:
        super().__init__(message)
        self.said = said
        """The program's last words. They may quote the record, so they stay out of the journal."""


def run(command: Sequence[str], folder: Path, seconds: float) -> None:
    """Runs it in `folder`, with no shell. A program that cannot be started is a fault of ours: an OSError."""
    environment = {name: os.environ[name] for name in _INHERITED if name in os.environ}
    environment |= {"HOME": str(folder), "TMPDIR": str(folder)}
    with (
        tempfile.TemporaryFile(dir=folder) as log,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=folder, env=environment, process_group=0
        ) as process,
    ):
        try:
            _limit(process.pid, seconds)
            status = process.wait(seconds)
        except subprocess.TimeoutExpired:
            raise Failed(f"superato il limite di {seconds:g} secondi") from None
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        if status:
            log.seek(max(log.seek(0, os.SEEK_END) - _MOST_QUOTED, 0))
            said = " ".join(log.read().decode(errors="replace").split())
            raise Failed(f"il programma è terminato con il codice {status}", said)


def _limit(pid: int, seconds: float) -> None:
    """The kernel's limits hold even if the worker is killed while it waits."""
    if sys.platform == "linux":
        processor_time = math.ceil(seconds + 1) * (os.cpu_count() or 1)
        for kind, most in ((resource.RLIMIT_CPU, processor_time), (resource.RLIMIT_FSIZE, MOST_OUTPUT)):
            with suppress(ProcessLookupError, PermissionError):
                resource.prlimit(pid, kind, (most, most))

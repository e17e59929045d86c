"""What the embedded PostgreSQL and Redis have in common."""

import importlib.util
import os
from abc import abstractmethod
from pathlib import Path

from digip.runtime.daemon import Daemon, wait_until
from digip.runtime.errors import CannotRun

_LOG_BYTES = 10 * 1024 * 1024


def package_folder(name: str) -> Path | None:
    """Found without importing: only the package's binaries are used."""
    spec = importlib.util.find_spec(name)
    return Path(spec.origin).parent if spec and spec.origin else None


class Server(Daemon):
    patience = 600
    """For how many seconds it may run without answering, as while it recovers, before it is started again."""

    @abstractmethod
    def prepare(self) -> list[str]:
        """Readies the server's files, and returns the command that runs it."""

    @abstractmethod
    def answers(self) -> bool: ...

    @property
    def log(self) -> Path:
        return self.data / "logs" / f"{self.name.lower()}.log"

    def spawn(self, lock: int) -> int:
        command = self.prepare()
        self.log.parent.mkdir(mode=0o700, exist_ok=True)
        if self.log.exists() and self.log.stat().st_size > _LOG_BYTES:
            self.log.replace(self.log.with_suffix(".log.1"))
        os.set_inheritable(lock, True)
        # It may outlive the command that started it, so it must not hold that command's pipes.
        streams = [
            (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
            (os.POSIX_SPAWN_OPEN, 1, str(self.log), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600),
            (os.POSIX_SPAWN_DUP2, 1, 2),
        ]
        return os.posix_spawnp(command[0], command, self.environment(), file_actions=streams, setsid=True)

    @staticmethod
    def environment() -> dict[str, str]:
        """Without the caller's PGPORT, PGDATA, locale or secrets."""
        return {"PATH": os.environ.get("PATH", os.defpath), "LC_ALL": "C", "TZ": "UTC"}

    def comes_up(self) -> bool:
        """Waits for a server that is starting, recovering or dying to be one thing or the other."""
        return wait_until(lambda: not self.running() or self.answers(), self.patience) and self.running()

    def await_ready(self) -> None:
        if not self.comes_up():
            lines = self.log.read_text(errors="replace").strip().splitlines()[-2:]
            raise CannotRun(f"{self.name} did not start. {self.log} ends with: {' '.join(lines)}")

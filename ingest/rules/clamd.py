"""Has a file scanned by ClamAV's daemon. The bytes go over the socket, so it needs no access to our folders."""

import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from digip.hashing import chunks

_MOST_REPLY = 4096


class NotScanned(Exception):
    """The message says why, in Italian, because it goes into the RdV."""


class Unreachable(NotScanned):
    """Nothing is wrong with the file: the daemon is down or does not answer."""


@dataclass(frozen=True, slots=True)
class Clamd:
    address: str
    """The path of a Unix socket, or `host:port`."""
    timeout: float

    def version(self) -> str:
        """Of the engine and of its signatures."""
        with self._connect() as connection:
            _send(connection, b"zVERSION\0")
            return _reply(connection)

    def scan(self, path: Path) -> str | None:
        """The daemon's words if it finds something; None if the file is clean."""
        with path.open("rb") as file:
            return self.scan_stream(chunks(file))

    def scan_stream(self, data: Iterable[bytes]) -> str | None:
        with self._connect() as connection:
            listening = _send(connection, b"zINSTREAM\0")
            for chunk in filter(None, data):
                if not (listening := _send(connection, len(chunk).to_bytes(4) + chunk)):
                    break
            whole = listening and _send(connection, bytes(4))
            reply = _reply(connection).removeprefix("stream: ")
        if reply == "OK" and whole:
            return None
        # With AlertExceedsMax, the daemon reports what it left out as if it were a virus.
        if reply.endswith(" FOUND") and "Limits.Exceeded" not in reply:
            return reply
        raise NotScanned(f"l'antivirus ha risposto «{reply}»")

    def _connect(self) -> socket.socket:
        try:
            if not self.address.startswith("/"):
                host, _, port = self.address.rpartition(":")
                return socket.create_connection((host.strip("[]"), int(port)), self.timeout)
            with socket.socket(socket.AF_UNIX) as connection:
                connection.settimeout(self.timeout)
                connection.connect(self.address)
                return connection.dup()
        except (OSError, ValueError) as error:
            raise Unreachable("l'antivirus non è raggiungibile") from error


def _send(connection: socket.socket, data: bytes) -> bool:
    """False when the daemon has hung up, as it does past its size limit. Its reason can still be read."""
    with suppress(OSError):
        connection.sendall(data)
        return True
    return False


def _reply(connection: socket.socket) -> str:
    reply = b""
    with suppress(OSError):
        while b"\0" not in reply and len(reply) < _MOST_REPLY and (more := connection.recv(_MOST_REPLY)):
            reply += more
    if b"\0" not in reply:
        raise Unreachable("l'antivirus non ha risposto")
    return reply.partition(b"\0")[0].decode(errors="replace").strip()

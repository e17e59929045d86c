"""The addresses that the service listens on."""

import argparse
import errno
import http.client
import socket
from contextlib import closing
from dataclasses import dataclass

from digip.runtime.errors import CannotRun

LOOPBACK = "127.0.0.1"
WEB_PORT, SFTP_PORT = 8000, 2222


def port_number(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 65536):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 1 to 65535")
    return int(text)


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def local(self) -> "Address":
        """Where a client on this machine reaches a server that listens here."""
        return Address({"0.0.0.0": LOOPBACK, "::": "::1"}.get(self.host, self.host), self.port)

    def require_free(self, option: str) -> None:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((self.host, self.port))
            except OSError as error:
                if error.errno == errno.EADDRINUSE:
                    raise CannotRun(f"Port {self.port} is already in use. Choose another with {option}.") from error
                raise CannotRun(f"Cannot listen on {self}: {error.strerror}.") from error

    def listening(self) -> bool:
        try:
            socket.create_connection((self.local.host, self.port), timeout=2).close()
        except OSError:
            return False
        return True

    def healthy(self) -> bool:
        return self.health()[0] == http.HTTPStatus.OK

    def health(self) -> tuple[int | None, str]:
        """The status of /healthz, if it answers, and its first line."""
        try:
            with closing(http.client.HTTPConnection(self.local.host, self.port, timeout=5)) as connection:
                connection.request("GET", "/healthz")
                response = connection.getresponse()
                return response.status, response.readline(500).decode(errors="replace").strip()
        except (OSError, http.client.HTTPException):
            return None, ""

"""gunicorn, set for uploads that are large, slow or chunked."""

import logging
import socket
import struct
from collections.abc import Callable
from wsgiref.types import WSGIApplication

from gunicorn.app.base import BaseApplication
from gunicorn.arbiter import Arbiter
from gunicorn.glogging import Logger

from digip.runtime import machine
from digip.runtime.network import Address
from digip.runtime.supervisor import GRACE_SECONDS

_THREADS = 12
_SILENCE_SECONDS = 300


class _SharedLog(Logger):
    """gunicorn's lines take the same format as all others, and lose their passwords there."""

    def setup(self, cfg: object) -> None:
        self.loglevel = logging.WARNING
        self.error_log.propagate = True


class WebServer(BaseApplication):
    def __init__(
        self, application: WSGIApplication, address: Address, in_each_process: Callable[[], None] = lambda: None
    ) -> None:
        self._application = application
        self._options = {
            "bind": str(address),
            "workers": machine.web_processes(),
            # With threads, `timeout` watches the process and not the request: an upload may take hours.
            "worker_class": "gthread",
            "threads": _THREADS,
            "timeout": 120,
            "graceful_timeout": GRACE_SECONDS - 2,
            "limit_request_line": 8190,
            "logger_class": _SharedLog,
            "post_worker_init": lambda worker: in_each_process(),
            "control_socket_disable": True,
            "when_ready": _drop_silent_clients,
        }
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> WSGIApplication:
        return self._application


def _drop_silent_clients(arbiter: Arbiter) -> None:
    """A client that vanishes mid-transfer would keep its thread for ever. Connections inherit these options."""
    for listener in arbiter.LISTENERS:
        for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
            listener.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", _SILENCE_SECONDS, 0))

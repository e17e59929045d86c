"""A real clamd that knows two harmless "viruses": one of our own, and the EICAR test file."""

import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from ingest.rules.clamd_limits import EICAR
from tests.support.service import free_port, wait_for
from tests.support.tools import which

MARKER = b"DigiP harmless marker for the tests of the virus check"
VIRUS_NAME = "DigiP.Test.Marker"
SIGNATURES = f"{VIRUS_NAME}:0:*:{MARKER.hex()}\nEicar:0:0:{EICAR.hex()}\n"


@contextmanager
def running_clamd(**changes):
    """Yields its Unix socket and its `host:port`. Unless changed, it takes 3 MB of a stream and 2 MB of a file."""
    with tempfile.TemporaryDirectory(prefix="clamd-") as name:
        folder, port = Path(name), free_port()
        (folder / "test.ndb").write_text(SIGNATURES)
        options = {
            "DatabaseDirectory": folder,
            "TemporaryDirectory": folder,
            "LocalSocket": folder / "socket",
            "TCPAddr": "127.0.0.1",
            "TCPSocket": port,
            "Foreground": "yes",
            "StreamMaxLength": "3M",
            "MaxFileSize": "2M",
            "AlertExceedsMax": "yes",
        } | changes
        (folder / "clamd.conf").write_text("".join(f"{key} {value}\n" for key, value in options.items()))
        with subprocess.Popen([which("clamd"), "-c", folder / "clamd.conf"], stdout=subprocess.DEVNULL) as process:
            try:
                wait_for(lambda: _listens(folder / "socket"))
                yield str(folder / "socket"), f"127.0.0.1:{port}"
            finally:
                process.kill()


def _listens(path):
    with socket.socket(socket.AF_UNIX) as connection:
        return connection.connect_ex(str(path)) == 0

"""A real `digip up` on loopback, for tests and benchmarks. Needs neither pytest nor Django."""

import contextlib
import http.client
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from digip.runtime import embedded, folder

DIGIP = [sys.executable, str(Path(__file__).resolve().parents[2] / "manage.py")]
_NOT_INHERITED = ("DIGIP_", "DJANGO_SETTINGS_MODULE", "DATABASE_URL", "REDIS_URL")


def wait_for(probe, seconds=60):
    """The first true value that `probe` returns."""
    deadline = time.monotonic() + seconds
    while not (found := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"nothing after {seconds} s")
        time.sleep(0.05)
    return found


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Service:
    def __init__(self, data, env=None, *, arguments=(), command=DIGIP):
        self.data, self.command, self.arguments = Path(data), list(command), list(arguments)
        self.port, self.sftp_port = free_port(), free_port()
        self.log = self.data.with_name(self.data.name + ".log")
        self.ca = self.data / "seal" / "ca.pem"
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(_NOT_INHERITED)}
        self.env = {**inherited, "DIGIP_DATA": str(self.data), **{k: str(v) for k, v in (env or {}).items()}}
        self.process = None

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def launch(self):
        """Starts `digip up` without waiting for it."""
        command = [*self.command, "up", "--port", str(self.port), "--sftp-port", str(self.sftp_port), *self.arguments]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(command, env=self.env, stdout=log, stderr=log, cwd=self.data.parent)

    def start(self):
        self.launch()
        try:
            wait_for(self.healthy, 180)
        except BaseException:
            self.stop()
            raise

    def healthy(self):
        assert self.process.poll() is None, self.log.read_text()[-3000:]
        try:
            return self.request("GET", "/healthz")[0] == 200
        except (OSError, http.client.HTTPException):
            return False

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait(90)

    def processes(self):
        """`digip up` and everything below it."""
        root = psutil.Process(self.process.pid)
        return [root, *root.children(recursive=True)]

    def crash(self):
        """Kills every process, with no chance to clean up."""
        family = self.processes()
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        wait_for(lambda: not any(map(alive, family)))

    def attempt(self, *arguments, stdin=""):
        """Runs a `digip` command on this data folder, whether or not the service is up."""
        command = [*self.command, *map(str, arguments)]
        return subprocess.run(command, env=self.env, input=stdin, capture_output=True, text=True, timeout=600)

    def run(self, *arguments):
        """The output of a command that must succeed."""
        done = self.attempt(*arguments)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def configure(self, path):
        self.run("configure", path)

    def password(self, login="admin"):
        return folder.first_passwords(self.data)[login]

    def request(self, method, path, body=None, headers=None):
        """The status and body of the reply."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.read()

    def close(self):
        """Stops the service, and any server that a killed supervisor left behind."""
        self.stop()
        for server in embedded.embedded_servers(self.data).values():
            server.ask_to_stop()
            server.await_stop(30)


@contextlib.contextmanager
def idle(env=None, *, name="data", **options):
    """A service not yet started, whose temporary data folder does not exist yet."""
    with (
        tempfile.TemporaryDirectory(prefix="digip-") as parent,
        contextlib.closing(Service(Path(parent).resolve() / name, env, **options)) as service,
    ):
        yield service


@contextlib.contextmanager
def running(env=None, **options):
    """A started service on a temporary data folder."""
    with idle(env, **options) as service:
        service.start()
        yield service

"""The parts of a deployment as plain processes on loopback: Debian's PostgreSQL, and DigiP one role at a time."""

import contextlib
import os
import pwd
import signal
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

import psycopg2

from digip.runtime import layout
from digip.runtime.network import LOOPBACK, Address
from tests.support.service import Service, free_port, wait_for
from tests.support.tools import which

POSTGRES_FOLDER = max(Path("/usr/lib/postgresql").glob("*/bin"), default=Path("/usr/lib/postgresql"))
POSTGRES = str(POSTGRES_FOLDER / "postgres")


@contextlib.contextmanager
def process(command, log, stop=signal.SIGKILL, **options):
    """Runs in a process group of its own, which ends with the block."""
    with Path(log).open("ab") as file:
        child = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, start_new_session=True, **options)
    try:
        yield child
    finally:
        kill(child, stop)


def kill(child, number=signal.SIGKILL):
    if child.returncode is None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, number)
        child.wait(60)


def await_port(port, child, log):
    def listening():
        assert child.poll() is None, Path(log).read_text()[-3000:]
        return Address(LOOPBACK, port).listening()

    wait_for(listening, 240)


@contextlib.contextmanager
def debian_postgres(port, password, arguments=(), *, tls=False):
    """With a user and a database named digip. Yields their URL. With `tls`, it takes no other connection."""
    nobody = pwd.getpwnam("nobody")
    who = {"user": nobody.pw_uid, "group": nobody.pw_gid} if os.geteuid() == 0 else {}
    url = f"postgres://digip:{password}@{LOOPBACK}:{port}/digip"
    with tempfile.TemporaryDirectory(prefix="digip-pg-") as name:
        folder = Path(name)
        if who:
            os.chown(folder, *who.values())
        options = {"cwd": folder, "env": {"LC_ALL": "C.UTF-8"}, **who}
        (folder / "password").write_text(password)
        (folder / "password").chmod(0o644)
        initdb = [POSTGRES_FOLDER / "initdb", "-D", "db", "-U", "digip", "--pwfile=password", "-A", "scram-sha-256"]
        subprocess.run([*initdb, "--no-sync"], check=True, capture_output=True, **options)
        single = [POSTGRES, "--single", "-F", "-D", "db", "postgres"]
        subprocess.run(single, input=b"CREATE DATABASE digip\n", check=True, capture_output=True, **options)
        if tls:
            request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
            files = ["-keyout", "db/server.key", "-out", "db/server.crt"]
            subprocess.run([which("openssl"), *request, *files], check=True, capture_output=True, **options)
            (folder / "db/pg_hba.conf").write_text("hostssl all all all scram-sha-256\n")
            arguments = [*arguments, "-c", "ssl=on"]
        command = [POSTGRES, "-D", "db", "-h", LOOPBACK, "-p", port, "-k", "", *arguments]
        with process(command, folder / "log", signal.SIGQUIT, **options):
            wait_for(lambda: _connects(url))
            yield url


@contextlib.contextmanager
def pgbouncer(url, mode):
    """In front of that server. Yields the URL of the same database through it."""
    server, port = urlsplit(url), free_port()
    who = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="digip-pgbouncer-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "users").write_text(f'"{server.username}" "{server.password}"\n')
        (folder / "ini").write_text(
            f"[databases]\n* = host={LOOPBACK} port={server.port}\n"
            f"[pgbouncer]\nlisten_addr = {LOOPBACK}\nlisten_port = {port}\nunix_socket_dir =\npool_mode = {mode}\n"
            "auth_type = scram-sha-256\nauth_file = users\nserver_tls_sslmode = prefer\n"
        )
        with process([which("pgbouncer"), "ini"], folder / "log", cwd=folder, **who) as child:
            await_port(port, child, folder / "log")
            yield url.replace(f":{server.port}/", f":{port}/")


def _connects(url):
    with contextlib.suppress(psycopg2.OperationalError):
        return ask(url, "SELECT 1")


def ask(url, query, *values):
    with contextlib.closing(psycopg2.connect(url)) as connection, connection.cursor() as cursor:
        cursor.execute(query, values)
        return cursor.fetchall()


def execute(url, *statements):
    with contextlib.closing(psycopg2.connect(url)) as connection, connection.cursor() as cursor:
        connection.autocommit = True
        for statement in statements:
            cursor.execute(statement)


def ask_embedded(data, query):
    """One value from the PostgreSQL that `digip up` runs in this data folder."""
    names = {"user": layout.DATABASE_USER, "dbname": layout.DATABASE_NAME}
    return ask(psycopg2.extensions.make_dsn(host=layout.socket_folder(data), **names), query)[0][0]


class Machine(Service):
    """A data folder and an environment, on which roles run as separate processes."""

    def __init__(self, data, env):
        super().__init__(data, env)
        self.roles = {}
        self._running = contextlib.ExitStack()

    def start_role(self, name, *arguments):
        started = process([*self.command, *arguments], self.log, env=self.env, cwd=self.data.parent)
        self.roles[name] = self._running.enter_context(started)

    def close(self):
        self._running.close()

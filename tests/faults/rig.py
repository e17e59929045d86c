"""A real `digip up` with a replica, a timestamp authority and a small disk. Needs neither pytest nor Django."""

import contextlib
import random
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

import psutil
import psycopg2
from celery import Celery
from psycopg2.extras import NamedTupleCursor

from digip.runtime import layout
from tests.faults.load import PATIENCE, Load
from tests.support.service import Service, wait_for
from tests.support.tsa import running_tsa


class Rig:
    def __init__(self, folder, disk, tsa, seed, hurry):
        self.disk, self.has_own_disk = disk or folder / "disk", disk is not None
        self.archive, self.scratch = self.disk / "archive", self.disk / "scratch"
        self.replica, self.replica_link, self.traps = folder / "replica", folder / "mounted", folder / "traps"
        for each in (self.replica, self.traps):
            each.mkdir()
        self.replica_link.symlink_to(self.replica)
        self.tsa, self.random, self.hurry = tsa, random.Random(seed), hurry
        environment = {
            "DJANGO_SETTINGS_MODULE": "tests.faults.settings",
            "FAULTS_TRAPS": self.traps,
            "FAULTS_HURRY": "1" if hurry else "",
            "DIGIP_ARCHIVE": self.archive,
            "DIGIP_SCRATCH": self.scratch,
            "DIGIP_REPLICAS": self.replica_link,
            "DIGIP_TSA_URL": tsa.url,
            "DIGIP_WEB_PROCESSES": 2,
            "DIGIP_INGEST_PROCESSES": 2,
        }
        self.service = Service(folder / "data", environment)
        self.load = Load(self.service, random.Random(seed), lambda: self.count("ingest_sip WHERE due_at IS NOT NULL"))
        self.disposed = set()
        """The UUIDs of SIPs that were meant to go."""
        self._connection, self._asking = None, threading.Lock()
        self.redis_url = layout.embedded_redis_url(self.service.data)

    def rows(self, sql, *values):
        """Waits for a database that is coming back."""

        def ask():
            with self._asking:
                try:
                    with self._database().cursor(cursor_factory=NamedTupleCursor) as cursor:
                        cursor.execute(sql, values or None)
                        return [cursor.fetchall()]
                except psycopg2.ProgrammingError:
                    raise
                except psycopg2.Error:  # A server that dies is reported under several classes.
                    self._connection = None
                    return None

        return wait_for(ask, PATIENCE)[0]

    def _database(self):
        if not self._connection:
            names = {"user": layout.DATABASE_USER, "dbname": layout.DATABASE_NAME}
            self._connection = psycopg2.connect(host=layout.socket_folder(self.service.data), port=5432, **names)
            self._connection.autocommit = True
        return self._connection

    def count(self, table_and_condition, *values):
        return self.rows(f"SELECT count(*) FROM {table_and_condition}", *values)[0][0]

    def deliver(self, *messages, queue="control"):
        """Each is a task's name and its arguments."""
        with Celery(broker=self.redis_url.replace("unix://", "redis+socket://"), set_as_current=False) as celery:
            for task, *arguments in messages:
                celery.send_task(task, arguments, queue=queue, ignore_result=True)

    def family(self, name):
        """The first process of a part of the service, and those below it. It waits for one that is restarting."""

        def find():
            pid = (layout.run_folder(self.service.data) / f"{name}.pid").read_text()
            with contextlib.suppress(psutil.NoSuchProcess):
                for first in psutil.Process(self.service.process.pid).children():
                    if str(first.pid) == pid and first.status() != psutil.STATUS_ZOMBIE:
                        return [first, *below] if (below := first.children(recursive=True)) else None
            return None

        return wait_for(find, PATIENCE)

    def shell(self, code):
        return self.service.run("shell", "--no-imports", "-c", code)


@contextlib.contextmanager
def _small_disk(mount_point):
    """A file system in a user namespace, reached through the process that keeps it. None where that is not allowed."""
    if not shutil.which("unshare"):
        yield None
        return
    mount_point.mkdir()
    script = 'mount -t tmpfs -o size=512m faults "$0" && echo mounted && read -r until_we_close'
    command = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", script, mount_point]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as keeper:
        yield Path(f"/proc/{keeper.pid}/root{mount_point}") if keeper.stdout.readline() else None


@contextlib.contextmanager
def rigged(seed=1, *, hurry=True, small_disk=True):
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="digip-faults-"))).resolve()
        disk = stack.enter_context(_small_disk(folder / "small")) if small_disk else None
        rig = Rig(folder, disk, stack.enter_context(running_tsa()), seed, hurry)
        stack.callback(rig.service.close)
        rig.service.start()
        rig.service.configure(Path(__file__).with_name("producer.toml"))
        yield rig

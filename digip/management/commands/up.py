import gc
import os
from argparse import ArgumentParser
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from importlib import import_module
from pathlib import Path

from django.conf import settings
from django.core.management import BaseCommand, CommandError, call_command
from django.db import connections
from redis import Redis

from digip import __version__, installation
from digip.celery import app
from digip.runtime import folder, layout, machine, network
from digip.runtime.errors import CannotRun
from digip.runtime.network import Address
from digip.runtime.role import Role
from digip.runtime.supervisor import Supervisor
from digip.storage import stores

_PATIENCE_SECONDS = 60


class Command(BaseCommand):
    help = "Run the whole service: database, queue, web server, workers and SFTP. Ctrl-C stops it."
    offline = True  # It opens the installation itself, once it knows that the folder and the ports are free.
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        port = partial(parser.add_argument, type=network.port_number, metavar="N")
        port("--port", default=network.WEB_PORT, help="port of the web pages and the API (default: %(default)s)")
        port("--sftp-port", default=network.SFTP_PORT, help="port of the FLUSSO channel (default: %(default)s)")
        parser.add_argument("--host", default=network.LOOPBACK, help="address to listen on (default: %(default)s)")
        parser.add_argument("--demo", action="store_true", help="load a fictitious producer and some sample SIPs")

    def handle(self, *args: str, host: str, port: int, sftp_port: int, demo: bool, **options: object) -> None:
        if port == sftp_port:
            raise CannotRun(f"--port and --sftp-port are both {port}. Each needs its own.")
        web, sftp = Address(host, port), Address(host, sftp_port)
        # The address that is probed and printed must be served, whatever names the public uses.
        settings.ALLOWED_HOSTS = [*settings.ALLOWED_HOSTS, str(web.local).rpartition(":")[0]]
        data = layout.data_folder()
        _check_environment()
        folder.create(data)
        with suppress(KeyboardInterrupt), folder.reserved(data):
            roles = _roles(data, web, sftp)
            for role in roles.values():
                role.kill()  # Left by a supervisor that was killed.
            web.require_free("--port")
            sftp.require_free("--sftp-port")
            with installation.opened() as servers:
                installation.ensure_admin()
                _get_ready_to_fork()
                supervisor = Supervisor(servers)
                with supervisor.in_charge():
                    if self._start(supervisor, roles, web, sftp):
                        welcome = Role("welcome", data, partial(self._welcome, web, sftp, demo=demo))
                        supervisor.start(welcome, restart=False)
                        supervisor.watch(until=lambda: not welcome.running())
                        supervisor.watch()
            self.stdout.write("DigiP has stopped.")

    def _start(self, supervisor: Supervisor, roles: dict[str, Role], web: Address, sftp: Address) -> bool:
        """False if told to stop first. The web server comes last, so that /healthz speaks for everything."""
        for name, role in roles.items():
            if name == "web":
                supervisor.watch(until=sftp.listening, seconds=_PATIENCE_SECONDS)
            supervisor.start(role)
        supervisor.watch(until=lambda: web.health()[0] is not None, seconds=_PATIENCE_SECONDS)
        while not supervisor.stopping:
            status, why = web.health()
            if status == HTTPStatus.OK:
                return True
            self.stderr.write(f"DigiP cannot take SIPs yet: {why or f'http://{web.local}/healthz does not answer.'}")
            supervisor.watch(until=web.healthy, seconds=_PATIENCE_SECONDS)
        return False

    def _welcome(self, web: Address, sftp: Address, *, demo: bool) -> None:
        url = f"http://{web.local}"
        password = installation.first_admin_password()
        lines = [
            f"\nDigiP {__version__} is ready at {url}/\n",
            *([f"  Administrator  {installation.ADMIN}, password {password}"] if password else []),
            f"  SFTP           {sftp.local}",
            f"  Data folder    {layout.data_folder()}",
            "\nCtrl-C stops it.\n\n",
        ]
        self.stdout.write("\n".join(lines))
        self.stdout.flush()
        if demo:
            try:
                call_command("demo", url=url)
            except CommandError as error:
                self.stderr.write(f"The service is running, but the demo could not be loaded: {error}")


def _roles(data: Path, web: Address, sftp: Address) -> dict[str, Role]:
    commands = {
        "sftp": ["sftp", f"--host={sftp.host}", f"--port={sftp.port}"],
        "ingest": ["worker", "ingest"],
        "bulk": ["worker", "bulk"],
        "beat": ["beat"],
        "web": ["web", f"--host={web.host}", f"--port={web.port}"],
    }
    return {name: Role(name, data, partial(call_command, *words)) for name, words in commands.items()}


def _check_environment() -> None:
    """What would otherwise show only as a child that keeps dying."""
    stores.copies()
    stores.work()
    machine.web_processes()
    machine.worker_processes("ingest")
    machine.worker_processes("bulk")
    if url := os.environ.get("REDIS_URL"):
        with Redis.from_url(url, socket_connect_timeout=10, socket_timeout=10) as client:
            client.ping()


def _get_ready_to_fork() -> None:
    """Imports once what the children share, and leaves them no connection to inherit."""
    app.loader.import_default_modules()
    import_module(settings.ROOT_URLCONF)
    import_module("celery.apps.worker")
    connections.close_all()
    gc.freeze()  # The collector would otherwise write to, and so copy, every shared page.

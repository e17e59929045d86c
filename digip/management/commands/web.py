from argparse import ArgumentParser

from django.core.management import BaseCommand
from django.db import connections

from digip.operations import chores
from digip.operations.presence import Role
from digip.runtime import network
from digip.runtime.web import WebServer
from digip.storage import pause


class Command(BaseCommand):
    help = "Run only the web server, as one part of a larger deployment."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default=network.LOOPBACK, help="address to listen on (default: %(default)s)")
        parser.add_argument("--port", type=network.port_number, default=network.WEB_PORT, help="default: %(default)s")

    def handle(self, *args: str, host: str, port: int, **options: object) -> None:
        from digip.wsgi import application

        address = network.Address(host, port)
        address.require_free("--port")
        chores.tidy()
        pause.begin_if_behind()
        connections.close_all()  # The processes about to be forked must not share one.
        WebServer(application, address, in_each_process=lambda: chores.begin(Role.WEB)).run()

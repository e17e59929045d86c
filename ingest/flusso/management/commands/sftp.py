import asyncio
import warnings
from argparse import ArgumentParser
from pathlib import Path

from cryptography.utils import CryptographyDeprecationWarning
from django.conf import settings
from django.core.management import BaseCommand, CommandError

from digip.runtime import network


class Command(BaseCommand):
    help = "Run only the SFTP server, as one part of a larger deployment."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default=network.LOOPBACK, help="address to listen on (default: %(default)s)")
        parser.add_argument("--port", type=network.port_number, default=network.SFTP_PORT, help="default: %(default)s")
        parser.add_argument("--fingerprints", action="store_true", help="print the host keys' fingerprints, and exit")

    def handle(self, *args: str, host: str, port: int, fingerprints: bool, **options: object) -> None:
        with warnings.catch_warnings(action="ignore", category=CryptographyDeprecationWarning):
            from ingest.flusso.sftp import server

        keys = server.host_keys(Path(settings.SFTP_HOST_KEYS_FOLDER or settings.DATA_FOLDER / "sftp"))
        if fingerprints:
            for key in keys:
                self.stdout.write(f"{key.get_algorithm()} {key.get_fingerprint()}")
            return
        try:
            asyncio.run(server.serve(host, port, keys))
        except OSError as error:
            raise CommandError(f"Cannot listen on {host}:{port}: {error.strerror}.") from error

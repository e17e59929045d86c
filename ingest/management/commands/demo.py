import os
import shlex
import sys
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import transaction
from django.utils import timezone

from digip.producers.configuration import BadConfiguration, configure
from digip.producers.models import Producer, User
from digip.runtime.folder import ensure_password
from digip.storage.scratch import scratch_folder
from ingest.client.errors import CannotSend
from ingest.client.service import Service
from ingest.demo import samples
from ingest.models import Sip

APPLICATION, PERSON = "protocollo", "archivista"


class Command(BaseCommand):
    help = "Load a fictitious producer and send it a few sample SIPs, once. `digip up --demo` runs it."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--url", default="http://127.0.0.1:8000", help="the running service")

    def handle(self, *args: Any, url: str, **options: Any) -> None:
        passwords = {name: ensure_password(settings.DATA_FOLDER, name) for name in (APPLICATION, PERSON)}
        try:
            producer = Producer.objects.filter(ente="comune_esempio").first() or _load(passwords)
            if not Sip.objects.filter(producer=producer).exists():
                _send_samples(Service(url, APPLICATION, passwords[APPLICATION]))
        except (BadConfiguration, CannotSend) as error:
            raise CommandError(str(error)) from error

        first = settings.DATA_FOLDER / "esempio.pdf"
        if not first.exists():
            samples.document(first, "Il mio primo documento conservato")
        send = [_near(Path(sys.executable).with_name("digip")), "send", "--url", url, "--user", APPLICATION]
        # Without these the RdV would warn that items of AgID's Allegato 5 are missing.
        send += ["--author", "Comune di Esempio", "--flow", "I", "--registered", timezone.localdate().isoformat()]
        self.stdout.write(
            f"The demo producer is {producer}. Its seal is a trial one, with no legal value.\n\n"
            f"  In the browser     {PERSON}, password {passwords[PERSON]}\n"
            f"  For applications   {APPLICATION}, password {passwords[APPLICATION]}\n\n"
            "Preserve a first document, from another terminal:\n\n"
            f"  DIGIP_PASSWORD={shlex.quote(passwords[APPLICATION])} {shlex.join([*send, _near(first)])}\n\n"
        )
        self.stdout.flush()


@transaction.atomic
def _load(passwords: dict[str, str]) -> Producer:
    (producer,) = configure(samples.HERE / "producer.toml")
    for user in User.objects.filter(producer=producer, username__in=passwords):
        user.set_password(passwords[user.username])
        user.save()
    return producer


def _send_samples(service: Service) -> None:
    with scratch_folder() as folder:
        for sip in samples.all_sips(folder, service.account()):
            service.submit(sip)


def _near(path: Path) -> str:
    """The short form of a path below the current folder."""
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)

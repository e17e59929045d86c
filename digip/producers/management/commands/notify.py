from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from digip.producers import notices
from digip.producers.arguments import producer_named
from digip.producers.models import Producer


class Command(BaseCommand):
    help = "E-mail a notice, such as of an outage, to the producers."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("subject")
        parser.add_argument("text")
        parser.add_argument(
            "--producer",
            action="append",
            default=[],
            metavar="STRUTTURA",
            help="may be repeated (default: all that may submit)",
        )

    def handle(self, *args: Any, subject: str, text: str, producer: list[str], **options: Any) -> None:
        if not (subject.strip() and text.strip()):
            raise CommandError("The subject and the text cannot be empty.")
        producers = dict.fromkeys(map(producer_named, producer)) or Producer.objects.filter(is_active=True)
        try:
            delivery = notices.notify(producers, subject, text)
        except notices.NoMailServer as error:
            raise CommandError(error) from error
        for reached in delivery.sent:
            self.stdout.write(f"{reached.struttura}: sent to {reached.email}")
        missed = dict.fromkeys(delivery.without_address, "it has no e-mail address") | delivery.failed
        for unreached, cause in missed.items():
            self.stderr.write(f"{unreached.struttura}: not sent: {cause}")
        if missed or not delivery.sent:
            raise CommandError(f"{len(delivery.sent)} of {len(producers)} producers were told.")

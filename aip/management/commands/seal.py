from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.utils import translation

from aip.elenchi import closing, gathering
from aip.fascicoli import completion
from digip.producers.arguments import producer_named
from digip.producers.models import Producer
from digip.storage.pause import rebuilding


class Command(BaseCommand):
    help = "Closes and seals the open elenchi now."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--producer", metavar="STRUTTURA", help="only this producer's")

    @translation.override("en")
    def handle(self, *args: str, **options: Any) -> None:
        if rebuilding():
            raise CommandError("The catalogue is being rebuilt. Seal when that has finished.", returncode=2)
        producers = [producer_named(options["producer"])] if options["producer"] else list(Producer.objects.all())
        gathering.enlist_unlisted()
        completion.complete_ready(producers)
        closing.close_now(gathering.waiting().filter(producer__in=producers))
        elenchi = list(closing.sealer.unfinished().filter(producer__in=producers))
        for elenco in elenchi:
            closing.sealer.finish(elenco)
            self.stdout.write(
                f"{elenco.unsigned.path}: {elenco.count} AIP. {elenco.state.label}. {elenco.fault}".strip()
            )
        if not elenchi:
            self.stdout.write("No AIP is waiting for an elenco.")
        if any(elenco.fault for elenco in elenchi):
            raise CommandError("Not everything could be sealed or timestamped. The service keeps trying.")

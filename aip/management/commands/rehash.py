from collections import Counter
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from aip.keys import Kind
from aip.making.reissue import Overtaken, reissue
from aip.models import Aip
from digip.journal import events
from digip.producers.arguments import producer_named
from digip.producers.models import Producer
from digip.signatures.signing.errors import SealError, TimestampError
from digip.storage.reading import Damaged

_BY_STRENGTH = ("SHA-1", "SHA-256", "SHA-512")


class Command(BaseCommand):
    help = (
        "Moves a producer to a stronger hash. Each record gets a new version of its AIP that keeps the old hashes "
        "as PreviousHash. It can be stopped and run again."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--producer", required=True, metavar="STRUTTURA")
        parser.add_argument("--algorithm", required=True, type=str.upper, choices=_BY_STRENGTH[1:])

    def handle(self, *args: str, **options: Any) -> None:
        producer, algorithm = producer_named(options["producer"]), options["algorithm"]
        weaker = _BY_STRENGTH[: _BY_STRENGTH.index(algorithm)]
        if producer.algoritmo_hash in weaker:
            change = f"{producer.name}: ALGORITMO_HASH da {producer.algoritmo_hash} a {algorithm}."
            producer.algoritmo_hash = algorithm
            producer.save(update_fields=["algoritmo_hash"])
            events.record(None, "REHASH", change)
        elif producer.algoritmo_hash != algorithm:
            raise CommandError(f"{producer} uses {producer.algoritmo_hash}, which is stronger than {algorithm}.")

        outdated = Aip.objects.filter(producer=producer, is_latest=True, algorithm__in=weaker).order_by("pk")
        # Units go first, so that a fascicolo's new index hashes their new ones.
        keys = [
            pk for kind in (Kind.UNIT, Kind.FASCICOLO) for pk in outdated.filter(kind=kind).values_list("pk", flat=True)
        ]
        done = Counter(self._rehash(head, producer) for pk in keys for head in outdated.filter(pk=pk))
        self.stdout.write(f"{done[True]} AIPs have a new version in {algorithm}.")
        for serie in outdated.filter(kind=Kind.SERIE):
            self.stdout.write(f"The serie {serie.number} still uses {serie.algorithm}: seal a new version of it.")
        if done[False]:
            raise CommandError(f"{done[False]} AIPs were left as they were.")

    def _rehash(self, head: Aip, producer: Producer) -> bool:
        head.producer = producer
        try:
            reissue(head, f"Ricalcolo delle impronte: da {head.algorithm} a {producer.algoritmo_hash}.")
        except (SealError, TimestampError) as error:
            raise CommandError(str(error), returncode=2) from error
        except Overtaken:
            self.stderr.write(f"{head.uuid}: a modification is under way. Run this again when it is archived.")
        except Damaged as error:
            self.stderr.write(f"{head.uuid}: {error}. Run `digip audit --repair`, then this again.")
        else:
            return True
        return False

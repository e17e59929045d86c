from collections import Counter
from collections.abc import Iterator
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from aip.disposal import retention
from aip.keys import Kind
from aip.making.reissue import Overtaken
from aip.models import Aip
from digip.producers.arguments import producer_named
from digip.producers.models import FOR_EVER, Producer
from digip.signatures.signing.errors import SealError, TimestampError
from digip.storage import pause
from digip.storage.reading import Damaged
from ingest.recheck.comparing import Comparison, Unread, compare

_BATCH = 100


class Command(BaseCommand):
    help = (
        "Reads the stored SIP indexes again, and lists each record whose subject, date, retention or annulment "
        "differs from what is sealed. It can be stopped and run again."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--apply", action="store_true", help="Give each of them a corrected next version.")
        parser.add_argument("--producer", metavar="STRUTTURA", help="Only this producer's records.")

    def handle(self, *args: str, **options: Any) -> None:
        if pause.rebuilding():
            raise CommandError("The catalogue is behind the archive: `digip rebuild` must finish first.", returncode=2)
        producers = [producer_named(options["producer"])] if options["producer"] else Producer.objects.order_by("pk")
        count: Counter[str] = Counter()
        for found in (each for producer in producers for each in _compared(producer)):
            count["read"] += 1
            if isinstance(found, Unread):
                self.stderr.write(f"{_name(found.head)}: cannot be read again. {found.cause}")
                count["left"] += 1
            elif found.differences or found.is_garbled:
                self.stdout.write("\n  ".join([_name(found.head), *_lines(found)]))
                count["differ"] += 1
                if options["apply"]:
                    count["corrected" if self._correct(found) else "left"] += 1
        self.stdout.write(f"Records: {count['read']}. Differing: {count['differ']}. Corrected: {count['corrected']}.")
        if count["differ"] and not options["apply"]:
            self.stdout.write("Nothing was changed. Run it again with --apply to correct them.")
        if count["left"]:
            raise CommandError(f"Records that could not be read or corrected: {count['left']}.")

    def _correct(self, found: Comparison) -> bool:
        try:
            aip = found.correct()
        except (SealError, TimestampError, pause.Paused) as error:
            raise CommandError(str(error), returncode=2) from error
        except Overtaken:
            self.stderr.write("  A modification is under way. Run this again when it is archived.")
        except Damaged as error:
            self.stderr.write(f"  {error}. Run `digip audit --repair`, then this again.")
        else:
            self.stdout.write(f"  corrected in version {aip.version}, AIP {aip.uuid}")
            return True
        return False


def _compared(producer: Producer) -> Iterator[Comparison | Unread]:
    """Units go first, so that a corrected fascicolo hashes their corrected indexes."""
    for kind in (Kind.UNIT, Kind.FASCICOLO):
        firsts, last = Aip.objects.filter(producer=producer, kind=kind, version=1).order_by("pk"), 0
        while batch := list(firsts.filter(pk__gt=last).only("number", "year", "register", "urn")[:_BATCH]):
            near = retention.near(producer, [(kind, aip.key) for aip in batch])
            versions = near.filter(kind=kind, urn__in=[aip.urn for aip in batch])
            yield from compare(list(versions.defer("entry_list", "document_list", "links")))
            last = batch[-1].pk


def _name(head: Aip) -> str:
    return f"{head.producer.struttura} {str(head.key)!r}, version {head.version}, AIP {head.uuid}"


def _lines(found: Comparison) -> Iterator[str]:
    for name, pair in found.differences.items():
        yield f"{name.removesuffix('_years')}: {' -> '.join(_shown(name, value) for value in pair)}"
    if found.is_garbled:
        yield "text: decoded with the wrong character set"


def _shown(name: str, value: object) -> str:
    if name == "retention_years":
        return "for ever" if value in (None, FOR_EVER) else f"{value} years"
    if name == "annulled":
        return "yes" if value else "no"
    return repr(value) if name == "subject" else str(value)  # repr keeps control characters off the terminal

"""With a million records in the catalogue: how fast pages answer, and how much ingest slows.

The tables are filled by SQL, with one journal event for each SIP; the search table by the product's own code.
The archive stays empty. Filling takes a quarter of an hour and 10 GB: --keep saves it for another run.

python -m benchmarks.million [RECORDS] [--keep FOLDER] [--only pages|ingest]
"""

import argparse
import contextlib
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks import population
from benchmarks.load import Sender
from benchmarks.million import esiti, search, timing
from tests.support.service import Service, running

TARGET_MS, TARGET_SHARE = 200, 0.8
REPEATS, ROUNDS, SIPS = 20, 5, 200


def fill(rows):
    from django.db import connection

    population.make_readers()
    population.fill_sips(rows)
    with connection.cursor() as cursor:
        cursor.execute(
            "INSERT INTO journal_event (subject, action, outcome, at, actor, message)"
            " SELECT uuid, state, transition, now(), '', '' FROM ingest_sip"
        )
        cursor.execute("TRUNCATE journal_unlinked")  # as if they had long been chained
    search.fill(rows)
    population.settle()


def pages(rows):
    from aip.models import Aip
    from digip.producers.models import User

    readers = {user.username: user for user in User.objects.filter(username__in=population.READERS).order_by("pk")}
    plain = timing.milliseconds(Aip.objects.filter(subject__icontains="inesistente").count)
    worst = {
        name: timing.time_pages(readers, part.pages(rows), REPEATS)
        for name, part in (("Esiti", esiti), ("search", search))
    }
    print(f"a plain scan of the subjects takes {plain:.0f} ms")
    for name, taken in worst.items():
        print(f"slowest {name} page {taken:.0f} ms (target {TARGET_MS}), {taken / plain:.2f} times the scan")
    print(f"a scrape of /metrics {statistics.median(timing.milliseconds(timing.scrape) for _ in range(5)):.0f} ms")
    return max(worst.values()) <= TARGET_MS


def ingest(data):
    """Alternate rounds on an empty service and on the full one. The first round only warms them."""
    with running() as empty, contextlib.closing(Service(data, {"DIGIP_AUDIT_DAYS": 0})) as full:
        full.start()
        senders = [Sender(service, "benchmark") for service in (empty, full)]
        rounds = [[sender.rate(SIPS) for sender in senders] for _ in range(ROUNDS + 1)][1:]
    when_empty, when_full = map(statistics.median, zip(*rounds, strict=True))
    print(f"ingest: empty {when_empty:.1f} SIP/s, full {when_full:.1f} SIP/s")
    print(f"share {when_full / when_empty:.2f} (target {TARGET_SHARE})")
    return when_full / when_empty >= TARGET_SHARE


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", type=int, nargs="?", default=1_000_000)
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    parser.add_argument("--only", choices=["fill", "pages", "ingest"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="digip-") as temporary:
        data, met = (options.keep or Path(temporary)).resolve() / "data", []
        is_new = not data.exists()
        with population.installation(data):
            if is_new:
                fill(options.records)
            if options.only in (None, "pages"):
                met.append(pages(options.records))
        if options.only in (None, "ingest"):
            met.append(ingest(data))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

"""Ingest with a full catalogue beside ingest with an empty one, in alternate rounds.

The AIP, SIP and search tables are filled by SQL, and the journal with one event for each SIP. The archive is empty.

python -m benchmarks.growth [AIPS]
"""

import argparse
import os
import statistics
import sys

import django

from benchmarks import population, search
from benchmarks.load import Sender
from tests.support.service import running

TARGET_SHARE, ROUNDS, SIPS = 0.8, 5, 300


def fill(service, rows):
    os.environ.update(DIGIP_DATA=str(service.data), DJANGO_SETTINGS_MODULE="digip.settings")
    django.setup()
    from django.db import connection

    population.make_readers()
    population.fill_sips(rows)
    with connection.cursor() as cursor:
        cursor.execute(
            "INSERT INTO journal_event (subject, action, outcome, at, actor, message)"
            " SELECT uuid, state, transition, now(), '', '' FROM ingest_sip"
        )
    search.fill(rows)
    with connection.cursor() as cursor:
        cursor.execute("CHECKPOINT")
    connection.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("aips", type=int, nargs="?", default=1_000_000)
    rows = parser.parse_args().aips
    with running() as empty, running() as full:
        fill(full, rows)
        senders = [Sender(service, "benchmark") for service in (empty, full)]
        rounds = [[sender.rate(SIPS) for sender in senders] for _ in range(ROUNDS + 1)][1:]
    when_empty, when_full = map(statistics.median, zip(*rounds, strict=True))
    print(f"empty {when_empty:.1f} SIP/s, with {rows} AIPs {when_full:.1f} SIP/s")
    print(f"share {when_full / when_empty:.2f} (target {TARGET_SHARE})")
    return int(when_full / when_empty < TARGET_SHARE)


if __name__ == "__main__":
    sys.exit(main())

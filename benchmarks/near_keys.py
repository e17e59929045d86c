"""Finding a key and those near it among a million SIPs, against finding the exact key alone."""

import argparse
import statistics
import sys
import time

from benchmarks import population

TARGET_RATIO = 2
LOOKUPS = 2000


def median_seconds(look_up, keys):
    def once(key):
        began = time.perf_counter()
        look_up(key)
        return time.perf_counter() - began

    return statistics.median(map(once, keys))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sips", type=int, nargs="?", default=1_000_000)
    rows = parser.parse_args().sips
    with population.installation():
        from aip.keys import Key, Kind
        from aip.models import key_values
        from digip.database.queries import Compiled
        from digip.producers.models import Producer
        from ingest.checks.records import Records
        from ingest.models import Origin, Sip

        population.make_readers()
        producer = Producer.objects.earliest("pk")
        exact = Compiled(lambda: Sip.objects.with_any_key().filter(holds_key=True).only("uuid", "confidentiality"))
        population.fill_sips(rows, holds_key="true")
        population.settle()
        keys = [sip.key for sip in Sip.objects.filter(producer=producer).only("number", "year", "register")[:LOOKUPS]]

        def near(key):
            (_,) = Records(producer, Kind.UNIT, Key(f"0{key.number}", key.year, "pg"), None, Origin.REST).holders

        plain = median_seconds(lambda key: exact.first(**key_values(producer.pk, Kind.UNIT, key)), keys)
        folded = median_seconds(near, keys)
    print(f"{rows} SIPs: {folded * 1e3:.2f} ms for near keys, {plain * 1e3:.2f} ms for the exact key")
    print(f"Ratio: {folded / plain:.2f} (target {TARGET_RATIO})")
    return int(folded / plain > TARGET_RATIO)


if __name__ == "__main__":
    sys.exit(main())

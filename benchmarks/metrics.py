"""How long a scrape of /metrics takes with a full catalogue, against counting its SIPs by day.

python -m benchmarks.metrics [SIPS]
"""

import argparse
import statistics
import time

from benchmarks import population
from benchmarks.esiti import count_by_day


def scrape():
    from django.test import Client, override_settings

    with override_settings(METRICS_TOKEN="prova"):
        began = time.perf_counter()
        text = Client().get("/metrics", headers={"Authorization": "Bearer prova"}).text
        elapsed = (time.perf_counter() - began) * 1000
    answers = [line for line in text.splitlines() if line.startswith("digip_source_up")]
    assert answers
    assert all(line.endswith(" 1.0") for line in answers), answers
    return elapsed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sips", type=int, nargs="?", default=1_000_000)
    sips = parser.parse_args().sips
    with population.installation():
        population.make_readers()
        population.fill_sips(sips)
        population.settle()
        taken, plain = statistics.median(scrape() for _ in range(11)), count_by_day()
    print(f"a scrape takes {taken:.0f} ms with {sips:,} SIPs")
    print(f"{taken / plain:.2f} times a plain count by day, which takes {plain:.0f} ms")


if __name__ == "__main__":
    main()

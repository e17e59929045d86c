"""How fast Home and Esiti versamenti answer with a full catalogue, against counting its SIPs by day.

python -m benchmarks.esiti [SIPS]
"""

import argparse
import datetime
import sys
import time

from benchmarks import population


def pages(rows):
    from django.test import RequestFactory
    from django.utils import timezone

    from digip.web.pagination import paginate
    from ingest.models import Sip

    today = timezone.localdate()
    usual, busy, old = (today - datetime.timedelta(days=back) for back in (3, population.BUSY_DAYS_AGO, 900))
    early = Sip.objects.get(number=rows // 10)
    deep = paginate(RequestFactory().get("/"), Sip.objects.filter(pk__lte=early.pk), "-received_at", "-pk").next_url
    return {
        "Home": "/",
        "days": "/esiti/",
        "days, long ago": f"/esiti/?until={old}",
        "a day": f"/esiti/{usual}/",
        "the busiest day": f"/esiti/{busy}/",
        "the busiest day, absent words": f"/esiti/{busy}/?q=inesistente",
        "the busiest day, absent Tipo": f"/esiti/{busy}/?hierarchy=D",
        "all SIPs": "/esiti/sip/",
        "all SIPs, a page near the end": f"/esiti/sip/{deep}",
        "all SIPs, by number": f"/esiti/sip/?q={early.number}",
        **{f"all SIPs, {name}": f"/esiti/sip/?outcome={name}" for name in ("negative", "stopped", "waiting")},
        "Cestino": "/esiti/cestino/",
    }


def count_by_day():
    from django.db.models import Count
    from django.db.models.functions import TruncDate

    from ingest.models import Sip

    began = time.perf_counter()
    list(Sip.objects.values("transition", day=TruncDate("received_at")).annotate(Count("pk")))
    return (time.perf_counter() - began) * 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sips", type=int, nargs="?", default=1_000_000)
    parser.add_argument("--repeats", type=int, default=20)
    options = parser.parse_args()
    with population.installation():
        readers = population.make_readers()
        population.fill_sips(options.sips)
        population.fill_aips(options.sips)
        population.settle()
        worst = population.time_pages(readers, pages(options.sips), options.repeats)
        plain = count_by_day()
    print(f"slowest page {worst:.0f} ms with {options.sips:,} SIPs (target {population.TARGET_MS} ms)")
    print(f"{worst / plain:.2f} times a plain count by day, which takes {plain:.0f} ms")
    return int(worst > population.TARGET_MS)


if __name__ == "__main__":
    sys.exit(main())

"""Home and the Esiti versamenti pages that are timed."""

import datetime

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

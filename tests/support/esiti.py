"""SIPs in each outcome, for the pages that show them."""

import datetime
import uuid

from django.utils import timezone
from lxml import html

from ingest.models import Refusal, Sip
from tests.support import ingest, sips

MARCH_2 = datetime.datetime(2026, 3, 2, 10, tzinfo=datetime.UTC)


def preserved(number=None, files=None, **options):
    return Sip.objects.get(aip=ingest.archive_unit(number, files, **options))


def negative(**options):
    """Its PDF is really text."""
    files = [sips.File("F1", "finto.pdf", b"Questo testo non diventa un PDF cambiandogli nome.\n")]
    return ingest.process(sips.unit(sips.fresh(), files, **options), files)


def received(number=None, **options):
    files = sips.pdfs(1)
    return ingest.accepted(ingest.submit(sips.unit(number or sips.fresh(), files, **options), files))


def refusal(**options):
    files = sips.pdfs(1)
    ingest.refused(ingest.submit(sips.unit(sips.fresh(), files, typology="Ignota", **options), files))
    return Refusal.objects.latest("pk")


def row(producer, **fields):
    """Only a SIP's row, preserved unless `fields` say otherwise."""
    defaults = {
        "uuid": uuid.uuid4(),
        "kind": "UD",
        "number": sips.fresh(),
        "origin": "REST",
        "received_at": MARCH_2,
        "state": "ARCHIVED",
        "transition": "COMPLETE",
        "finished_at": timezone.now(),
    }
    return Sip.objects.create(producer=producer, **defaults | fields)


def text_of(response):
    assert response.status_code == 200
    return " ".join(html.fromstring(response.content.decode()).get_element_by_id("content").text_content().split())

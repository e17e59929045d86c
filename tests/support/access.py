"""Catalogue rows without an archive, for tests of search; and DIPs built in the test's own process."""

import uuid

from django.utils import timezone

from access.dips import building, ordering
from access.search import finding, indexing
from access.search.query import Query
from aip.models import Aip
from digip.storage import stores
from tests.support.sips import fresh


def catalogued(producer, subject="", metadata=(), **fields):
    now = timezone.now()
    defaults = {"kind": "UD", "number": fresh(), "year": 2026, "register": "PG", "date": now.date()}
    pairs = [list(pair) for pair in (metadata.items() if isinstance(metadata, dict) else metadata)]
    aip = Aip(
        uuid=uuid.uuid4(), producer=producer, subject=subject, metadata=pairs, created_at=now, **defaults | fields
    )
    aip.save(force_insert=True)
    indexing.add([aip])
    return aip


def found(user, words="", *criteria, **options):
    return finding.find(user, Query(words, criteria, **options), finding.Cursor()).aips


def built(user, *aips, kind="single"):
    dip = ordering.order(user, [aip.uuid for aip in aips], kind)
    building.build(str(dip.uuid))
    dip.refresh_from_db()
    return dip


def zip_of(dip):
    assert dip.ready, dip.fault
    return stores.work().read(dip.key)


def damage(key, store=None):
    path = (store or stores.archive()).path(key)
    path.chmod(0o600)
    path.write_bytes(path.read_bytes()[:-1] + b"\xa5")

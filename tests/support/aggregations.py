"""Sealing, verifying and rebuilding, in the test's own process."""

import io
from pathlib import Path

from django.conf import settings
from django.core.management import call_command
from django.db import connection
from lxml import etree

from aip import package
from aip.verification.packages import verify
from digip import xmltools
from digip.signatures.trust import TrustStore
from digip.storage import recovery, stores
from digip.storage.models import Holding
from digip.storage.records import CLOSING, Record
from tests.support import ingest, seals, sips
from tests.support.indexes import reference_schema
from tests.support.tools import REFERENCE

# Our schema for the documents that each reference schema describes.
OUR_SCHEMAS = {
    "sincro-2020.xsd": "sincro-2020.xsd",
    "sincro-2020-second-copy.xsd": "sincro-2020.xsd",
    "ElencoIndiciAIP.xsd": "elenco-indici-aip.xsd",
    "ElencoIndiciAIPFascicoli.xsd": "elenco-indici-aip.xsd",
    "IndiceVolumeSerie.xsd": "volume-serie.xsd",
    "Unisincro_MoreInfoDoc_v1.1.xsd": "aip-metadata.xsd",
    "Unisincro_MoreInfoPVolume_v2.0.xsd": "aip-metadata.xsd",
    "Unisincro_MoreInfoPVolume_serie_v2.0.xsd": "aip-metadata.xsd",
}


def run(*arguments):
    out = io.StringIO()
    call_command(*map(str, arguments), stdout=out, stderr=out)
    return out.getvalue()


def seal_serie(*options, code="Determine"):
    selection = ("--producer", "aoo_test", "--registro", sips.REGISTER, "--anno", sips.YEAR, "--codice", code)
    return run("serie", *selection, *options)


def archive_units(*numbers, **options):
    return [ingest.archive_unit(str(number), sips.pdfs(1), **options) for number in numbers]


def archive_fascicolo(key, numbers=(), *, edition=False, **options):
    path = ingest.MODIFY_FASCICOLO if edition else ingest.SUBMIT_FASCICOLO
    return ingest.archive(sips.fascicolo(key, numbers, **options), (), path)


def ca():
    return Path(settings.SEAL_FOLDER, "ca.pem")


def zip_of(aip):
    return b"".join(package.chunks(aip))


def verified(aip, *authorities):
    return verify(io.BytesIO(zip_of(aip)), TrustStore.from_files([ca(), *authorities]))


def chains(aip, *authorities):
    """The chains that seal a package, which must be sound."""
    report = verified(aip, *authorities)
    assert report.problems == []
    return [cover.chain for cover in report.covers]


def one(aip, part, suffix=""):
    (data,) = [data for name, data in ingest.package_of(aip).items() if part in name and name.endswith(suffix)]
    return data


def opened(envelope):
    return seals.opened_by_openssl(envelope, ca())


def valid(xml, schema):
    """Always holds it to our own schema, and to that reference schema too where the reference files are present."""
    root = etree.fromstring(xml) if isinstance(xml, bytes) else xml
    xmltools.schema(OUR_SCHEMAS[schema]).assertValid(root)
    if REFERENCE.is_dir():
        reference_schema(schema).assertValid(root)
    return root


def lose_catalogue():
    """Empties every table but the configuration. Returns the archive's folders in the order they were closed."""
    closed = list(Holding.objects.filter(state="closed").values_list("path", flat=True))
    with connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        cursor.execute("SET LOCAL session_replication_role = replica")
        for table in connection.introspection.django_table_names(only_existing=True):
            if table.startswith(("aip_", "elenchi_", "serie_", "fascicoli_", "ingest_", "storage_", "access_")):
                cursor.execute(f"DELETE FROM {table}")
        cursor.execute("SET LOCAL session_replication_role = DEFAULT")
        cursor.execute("SET CONSTRAINTS ALL DEFERRED")
    return sorted(closed, key=lambda path: Record.decode(stores.archive().read(f"{path}/{CLOSING}")).written_at)


def restore(paths):
    for path in paths:
        recovery.restore(path)

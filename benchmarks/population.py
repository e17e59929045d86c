"""A temporary installation whose tables are filled by SQL. The archive stays empty.

Import Django models only inside `installation()`.
"""

import contextlib
import os
import tempfile
import uuid
from pathlib import Path

import django

from digip.database import protection
from digip.runtime import embedded
from digip.runtime.postgres import Postgres
from digip.runtime.redis import Redis

PRODUCERS, UNITS, TYPOLOGIES, DAYS = 10, 20, 8, 1000
BUSY_DAYS_AGO = 100
"""On this day a twentieth of everything came at once, as in a migration."""
READERS = ("large-producer", "one-small-unit", "an-empty-unit", "all-producers")
_WORDS = [
    ["Affidamento", "Liquidazione", "Impegno di spesa", "Approvazione", "Richiesta", "Proroga", "Collaudo"],
    ["dei lavori", "della manutenzione", "del servizio", "della fornitura", "delle attività", "del progetto"],
    ["per la scuola", "per la viabilità", "per la biblioteca", "per il cimitero", "per il verde", "per la mensa"],
]


@contextlib.contextmanager
def installation(data=None):
    with tempfile.TemporaryDirectory(prefix="digip-") as parent:
        data = data or Path(parent).resolve() / "data"
        for name in [name for name in os.environ if name.startswith("DIGIP_") or name in ("DATABASE_URL", "REDIS_URL")]:
            del os.environ[name]
        os.environ.update(DIGIP_DATA=str(data), DJANGO_SETTINGS_MODULE="digip.settings")
        with embedded.using(data, [Postgres(data, durable=False), Redis(data)]):
            django.setup()
            from django.core.management import call_command

            from digip.seal import ensure_trial_seal

            call_command("migrate", verbosity=0)
            ensure_trial_seal()
            yield


def make_readers():
    """Makes the producers, and users who see different parts. The first producer owns half."""
    from digip.producers.models import Producer, User

    producers = []
    for n in range(PRODUCERS):
        producer = Producer.objects.create(name=f"Comune {n}", ambiente="DIGIP", ente=f"e{n}", struttura=f"s{n}")
        producers.append(producer)
        for unit in range(UNITS):
            producer.units.create(code=f"U{unit}", name=f"Ufficio {unit}")
        for typology in range(TYPOLOGIES):
            producer.typologies.create(name=f"Tipologia {typology}")

    def user(name, producer, clearance):
        return User.objects.create_user(name, producer=producer, clearance=clearance, roles=["INGEST", "ACCESS"])

    large, small, empty, everything = READERS
    user(large, producers[0], 9)
    user(small, producers[-1], 0).units.add(producers[-1].units.first())
    user(empty, producers[0], 0).units.add(producers[0].units.create(code="NEW", name="Ufficio nuovo"))
    user(everything, None, 9)


def pick(salt, count):
    """SQL for a number below `count` that depends only on the row's number `n` and the salt."""
    return f"((hashint8extended(n, {salt}) & 2147483647) % {count})::int"


def clone(model, rows, template, **columns):
    """Inserts copies of `template`. The SQL of `columns` may use the number `n`, the producer `p` and `moment`."""
    from django.db import connection

    from digip.producers.models import OrgUnit, Producer

    first_producer, first_unit = (table.objects.earliest("pk").pk for table in (Producer, OrgUnit))
    seed = model.objects.create(producer_id=first_producer, uuid=uuid.uuid4(), **template)
    columns = {
        "uuid": f"md5('{model.__name__}' || n)::uuid",
        "producer_id": f"{first_producer} + p",
        "org_unit_id": f"{first_unit} + p * {UNITS} + {pick(3, UNITS)}",
        "confidentiality": f"({pick(4, 10)} = 0)::int",
        "subject": " || ' ' || ".join(
            f"(ARRAY{words})[1 + {pick(5 + i, len(words))}]" for i, words in enumerate(_WORDS)
        ),
        "size": f"20000 + {pick(8, 2_000_000)}",
        **columns,
    }
    names = [field.column for field in model._meta.concrete_fields if not (field.primary_key or field.generated)]
    busy = f"n BETWEEN {rows} * 0.85 AND {rows} * 0.9"
    busy_noon = f"current_date - {BUSY_DAYS_AGO} + time '12:00'"
    with connection.cursor() as cursor:
        cursor.execute(f"""
            INSERT INTO {model._meta.db_table} ({", ".join(f'"{name}"' for name in names)})
            SELECT {", ".join(columns.get(name, f'seed."{name}"') for name in names)}
            FROM {model._meta.db_table} seed, (
                SELECT n,
                    CASE WHEN {busy} OR {pick(1, 2)} = 0 THEN 0 ELSE 1 + {pick(2, PRODUCERS - 1)} END AS p,
                    CASE WHEN {busy} THEN {busy_noon} + n * interval '1 microsecond'
                         ELSE now() - interval '{DAYS} days' * (1 - n::float / {rows}) END AS moment
                FROM generate_series(1::bigint, {rows}) n
            ) numbered
            WHERE seed.id = {seed.pk}
        """)
    with protection.lifted():
        seed.delete()


def _keyed():
    from digip.producers.models import Typology

    return {
        "number": "n::text",
        "year": "extract(year FROM moment)",
        "typology_id": f"{Typology.objects.earliest('pk').pk} + p * {TYPOLOGIES} + {pick(9, TYPOLOGIES)}",
    }


def fill_aips(rows, **columns):
    from django.utils import timezone

    from aip.models import Aip

    template = {"kind": "UD", "register": "PG", "date": timezone.localdate(), "created_at": timezone.now()}
    clone(Aip, rows, template, **_keyed() | {"date": "moment::date", "created_at": "moment"} | columns)


def fill_sips(rows, **columns):
    """One in a hundred is negative, the last five hundred are on their way, and a fiftieth as many are refused."""
    from django.utils import timezone

    from ingest.models import Refusal, Sip

    common = {"origin": "REST", "received_at": timezone.now()}
    files = [{"id": f"F{n}", "name": f"file-{n}.pdf", "stored": "", "size": 1, "sha256": "0" * 64} for n in range(3)]
    negative, running = f"{pick(10, 100)} = 0", f"n > {rows} - 500"
    clone(
        Sip,
        rows,
        {"kind": "UD", "register": "PG", "file_list": files, "rdv": "rdv.xml", "transition": "COMPLETE", **common},
        **_keyed(),
        name="'WS' || n",
        received_at="moment",
        finished_at=f"CASE WHEN NOT {running} THEN moment END",
        state=f"CASE WHEN {running} THEN 'RECEIVED' WHEN {negative} THEN 'NOT_VALIDATED' ELSE 'ARCHIVED' END",
        transition=f"CASE WHEN {negative} THEN 'ERROR' ELSE 'COMPLETE' END",
        **columns,
    )
    clone(Refusal, rows // 50, {"code": "UD-002-001", **common}, name="'WS' || n", received_at="moment")


def settle():
    """What the periodic tasks and autovacuum would have done."""
    from django.db import connection

    from ingest.web.folding import fold

    fold()
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")

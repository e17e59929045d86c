"""What sealing a large serie costs, against one a tenth its size, and what it adds to a member's ZIP.

python -m benchmarks.serie [UNITS]

The units are rows made by SQL: sealing a serie reads only the catalogue.
"""

import argparse
import os
import subprocess
import sys
import time

from benchmarks import population
from tests.support.service import DIGIP

TARGET_SECONDS, TARGET_MB = 60, 300


def fill(units):
    from django.db import connection

    from digip.producers.models import Producer, Typology

    small = f"n > {units}"
    population.fill_aips(
        units + units // 10,
        producer_id=str(Producer.objects.earliest("pk").pk),
        typology_id=str(Typology.objects.earliest("pk").pk),
        org_unit_id="NULL",
        year="2026",
        register=f"CASE WHEN {small} THEN 'SMALL' ELSE 'LARGE' END",
        urn="'urn:DIGIP:e0:s0:PG-2026-' || n",
        index_urn="'urn:DIGIP:e0:s0:PG-2026-' || n || ':IndiceAIP-UD-1'",
        index_hash="encode(sha256(n::text::bytea), 'hex')",
    )
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")


def seal(register):
    """Seconds and peak MB of the whole command."""
    began = time.perf_counter()
    options = ["--producer", "s0", "--registro", register, "--anno", "2026", "--codice", register]
    process = subprocess.Popen([*DIGIP, "serie", *options])
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, "digip serie failed"
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("units", type=int, nargs="?", default=100_000)
    units = parser.parse_args().units
    with population.installation():
        from aip import package
        from aip.models import Aip

        population.make_readers()
        fill(units)
        (small, _), (seconds, megabytes) = seal("SMALL"), seal("LARGE")
        member, serie = (Aip.objects.get(number=number) for number in (units // 2, "LARGE-2026"))
        volumes = [file for file in package.files(member) if "IndiceVolumeSerie" in file.path]
        added = sum(map(len, package.chunks(member)))
    print(f"{units} units: {seconds:.1f} s (target {TARGET_SECONDS}), {seconds / small:.1f} times a tenth of them")
    print(f"Peak memory: {megabytes:.0f} MB (target {TARGET_MB})")
    print(f"A member's ZIP gains {len(volumes)} volume and {added / 1e3:.0f} kB, of {serie.size / 1e3:.0f} kB in all")
    return int(seconds > TARGET_SECONDS or megabytes > TARGET_MB or len(volumes) != 1)


if __name__ == "__main__":
    sys.exit(main())

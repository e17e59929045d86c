"""The audit's speed as a share of hashlib's, reading the same files on all cores, from a warm page cache.

python -m benchmarks.audit [SIPS]

Each SIP goes through the real pipeline, so its folder has an index, receipts, seals and a record as well.
The default size needs 6 GB of temporary space, and as much free memory.
"""

import argparse
import hashlib
import io
import random
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.population import installation
from digip.runtime import machine

TARGET = 0.7
ROUNDS = 5
KB, MB = 1000, 1000_000
MIXES = {
    "mixed": ("60% 200 KB, 30% 2 MB, 10% 20 MB", [200 * KB] * 6 + [2 * MB] * 3 + [20 * MB]),
    "small": ("all 20 KB", [20 * KB]),
}


def fill(count, sizes):
    """Two files a SIP."""
    from tests.support import ingest, sips

    drawn = [sizes[number % len(sizes)] for number in range(2 * count)]
    random.Random(1).shuffle(drawn)
    for pair in zip(drawn[::2], drawn[1::2], strict=True):
        ingest.archive_unit(files=[sips.File(f"F{n}", f"{n}.pdf", sips.pdf(size=size)) for n, size in enumerate(pair)])


def hash_all(paths):
    for path in paths:
        with path.open("rb", buffering=0) as stream:
            hashlib.file_digest(stream, "sha256")


def timed(work, *arguments):
    """Seconds on the clock, and of this process's CPU."""
    began, used = time.perf_counter(), time.process_time()
    work(*arguments)
    return time.perf_counter() - began, time.process_time() - used


def by_hashlib(paths):
    """It is handed the list of files, in even shares, and compares nothing."""
    cores = machine.cores()
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(hash_all, (paths[start::cores] for start in range(cores))))


def by_audit():
    """The whole command: seals, catalogue, stray files, journal and report."""
    from django.core.management import call_command

    call_command("audit", stdout=io.StringIO(), stderr=io.StringIO())


def measure(name, count):
    from django.conf import settings

    from aip.custody.models import Audit
    from digip.storage import stores
    from tests.support.custody import lose_database

    lose_database()
    settings.ARCHIVE_URL = str(settings.DATA_FOLDER / name)
    described, sizes = MIXES[name]
    fill(count, sizes)
    by_audit()  # Warms the cache, and loads the PDF library.
    paths = [path for path in stores.archive().root.rglob("*") if path.is_file()]
    paths.sort(key=lambda path: path.stat().st_size)
    rounds = [(*timed(by_hashlib, paths), *timed(by_audit)) for _ in range(ROUNDS)]
    plain, plain_cpu, audited, audited_cpu = (statistics.median(times) for times in zip(*rounds, strict=True))
    audit = Audit.objects.latest("pk")
    print(f"{name}: {count} SIPs of two files ({described}); {audit.files} files, {audit.size / MB:.0f} MB")
    print(f"  hashlib {plain:.2f} s, {audit.size / MB / plain:.0f} MB/s on {machine.cores()} cores")
    print(f"  audit   {audited:.2f} s, {audit.size / MB / audited:.0f} MB/s, {count / audited:.0f} SIPs/s")
    target = f" (target {TARGET:.0%})" if name == "mixed" else ""
    print(f"  ratio   {plain / audited:.0%}{target}; by CPU time, PostgreSQL apart, {plain_cpu / audited_cpu:.0%}")
    return plain / audited


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sips", type=int, nargs="?", default=1000)
    count = parser.parse_args().sips
    with installation():
        from django.conf import settings

        from tests.support.producers import make_producer, make_user

        settings.ALLOWED_HOSTS = ["testserver"]
        make_user(make_producer())
        measure("small", count)
        return int(measure("mixed", count) < TARGET)


if __name__ == "__main__":
    sys.exit(main())

"""What one more SIP costs in processor time, database and storage: the figures from which an installation is sized.

python -m benchmarks.costs [SIPS]
"""

import argparse
from collections import Counter
from contextlib import closing

import psycopg2

from benchmarks.load import PDF_BYTES, Sender
from digip.runtime import layout
from tests.support.service import running


def role(process):
    return {"postgres": "PostgreSQL", "redis-server": "Redis"}.get(process.name(), "web and workers")


def totals(service):
    found = Counter()
    for process in service.processes()[1:]:
        found[f"ms in {role(process)}"] += 1000 * sum(process.cpu_times()[:4])
    with closing(psycopg2.connect(host=layout.socket_folder(service.data), user="digip", dbname="digip")) as database:
        cursor = database.cursor()
        cursor.execute("SELECT pg_database_size(current_database())")
        found["kB of database"] = cursor.fetchone()[0] / 1000
    stored = [path.stat().st_size for path in (service.data / "archive").rglob("*") if path.is_file()]
    found["files in the archive"], found["kB of archive"] = len(stored), sum(stored) / 1000
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sips", type=int, nargs="?", default=1000)
    count = parser.parse_args().sips
    with running() as service:
        sender = Sender(service, "benchmark")
        sender.rate(40)
        before = totals(service)
        # Only the last ones are asked after: a question about each would be counted as their cost.
        for sip in reversed(sender.post_all([sender.body() for _ in range(count)])[-40:]):
            sender.wait(sip)
        added = totals(service) - before
    print(f"Each SIP, with {2 * PDF_BYTES // 1000} kB of documents in two files, adds:")
    for name, amount in sorted(added.items()):
        print(f"{amount / count:8.1f} {name}")


if __name__ == "__main__":
    main()

"""What one more SIP costs in processor time, database and storage: the figures from which an installation is sized.

python -m benchmarks.costs [SIPS]
"""

import argparse
from collections import Counter

from benchmarks.load import PDF_BYTES, Sender
from tests.support.deployment import ask_embedded
from tests.support.service import running


def role(process):
    return {"postgres": "PostgreSQL", "redis-server": "Redis"}.get(process.name(), "web and workers")


def totals(service):
    found = Counter()
    for process in service.processes()[1:]:
        found[f"ms in {role(process)}"] += 1000 * sum(process.cpu_times()[:4])
    found["kB of database"] = ask_embedded(service.data, "SELECT pg_database_size(current_database())") / 1000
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
        # Not `rate`, which asks after every SIP: those questions would be counted as their cost.
        sender.archive_all([sender.body() for _ in range(count)])
        added = totals(service) - before
    print(f"Each SIP, with {2 * PDF_BYTES // 1000} kB of documents in two files, adds:")
    for name, amount in sorted(added.items()):
        print(f"{amount / count:8.1f} {name}")


if __name__ == "__main__":
    main()

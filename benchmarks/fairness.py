"""How long one producer's small SIP takes behind another's backlog, a huge file or an audit, against an idle service.

python -m benchmarks.fairness [BACKLOG]
"""

import argparse
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks import large_file
from benchmarks.load import Sender
from tests.support.service import running


def during(work, sender):
    """The seconds that `work` took, and the times of the small SIPs sent meanwhile."""
    began, times = time.perf_counter(), []
    with ThreadPoolExecutor(1) as pool:
        busy = pool.submit(work)
        while not busy.done():
            times.append(sender.archive(sender.body()))
            time.sleep(0.2)
        busy.result()
    return time.perf_counter() - began, times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backlog", type=int, nargs="?", default=1000)
    backlog = parser.parse_args().backlog
    with running() as service:
        small, large = Sender(service, "piccolo"), Sender(service, "grande")
        large.rate(40)
        path = service.data.parent / "large.pdf"
        large_file.write_pdf(path, backlog)
        sha256, _ = large_file.hash_and_copy(path)
        loads = {
            "nothing": lambda: time.sleep(4),
            f"a backlog of {backlog} SIPs": lambda: large.rate(backlog),
            f"a file of {backlog} MB": lambda: large_file.archive(large, path, sha256),
            "an audit": lambda: service.run("audit"),
        }
        idle = None
        for name, work in loads.items():
            seconds, times = during(work, small)
            median = statistics.median(times)
            idle = idle or median
            figures = f"median {median:.2f} s, {median / idle:.1f} times idle, worst {max(times):.2f} s"
            print(f"behind {name} ({seconds:.0f} s): {figures}")


if __name__ == "__main__":
    main()

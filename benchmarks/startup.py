"""How long `digip up` takes to be ready, first and warm, and what it holds in memory when idle.

python -m benchmarks.startup [WARM_STARTS]
"""

import argparse
import statistics
import subprocess
import sys
import time

from benchmarks.load import seconds
from tests.support.service import idle, wait_for

TARGET_SECONDS = 10


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("starts", type=int, nargs="?", default=5)
    starts = parser.parse_args().starts
    with idle() as service:
        first = seconds(service.start)
        wait_for(lambda: "is ready" in service.log.read_text())
        time.sleep(2)  # The workers fork their pools.
        processes = service.processes()
        memory = sum(process.memory_full_info().pss for process in processes)
        stops, warm = [], []
        for _ in range(starts):
            stops.append(seconds(service.stop))
            warm.append(seconds(service.start))
            time.sleep(2)
        service.crash()
        recovery = seconds(service.start)
        check = [*service.command, "check"]
        baseline = seconds(lambda: subprocess.run(check, env=service.env, check=True, capture_output=True))
    median = statistics.median(warm)
    print(f"first start     {first:5.1f} s")
    print(f"warm start      {median:5.1f} s (median of {starts}, slowest {max(warm):.1f} s, target {TARGET_SECONDS} s)")
    print(f"                {median / baseline:5.1f} times `digip check`, which only loads the code")
    print(f"after kill -9   {recovery:5.1f} s")
    print(f"stop            {statistics.median(stops):5.1f} s")
    print(f"idle memory     {memory / 2**20:5.0f} MiB (proportional set size of {len(processes)} processes)")
    return int(max(warm) > TARGET_SECONDS)


if __name__ == "__main__":
    sys.exit(main())

"""Kills processes of a loaded service, in a seeded order, and checks that nothing is lost, doubled or left behind.

python -m benchmarks.faults [--kills N] [--rounds N] [--seed N]

Recovery runs at the product's own pace. Exit 0 if every check held, 1 if not.
"""

import argparse
import sys
import time
from collections import Counter
from functools import partial

from tests.faults import faults, traps
from tests.faults.invariants import breaches
from tests.faults.rig import rigged

_TRAPS_AT_ONCE = 3
_OTHER_FAULTS = (
    faults.empty_redis,
    faults.deliver_twice,
    faults.take_replica_away,
    faults.take_tsa_away,
    faults.fill_disk,
)


def draw(random):
    """A kill, and its name."""
    (target,) = random.choices(["stage", "receipt", "one", "whole", "everything"], [62, 16, 10, 8, 4])
    if target == "everything":
        return "everything", faults.kill_everything
    if target in ("one", "whole"):
        part = random.choice(["web", "ingest", "postgresql"])
        kill = faults.kill_one if target == "one" else faults.kill_whole
        return f"{part}, {'one process' if target == 'one' else 'every process'}", partial(kill, part=part)
    place = traps.RECEIPT if target == "receipt" else random.choice(faults.STAGES)
    after_files = random.choice([0, 1, 1, random.randint(2, 12), faults.AT_THE_END])
    return f"in {place}", partial(faults.lay_trap, place=place, after_files=after_files)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=5, help="each adds another kind of fault, and ends in a check")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    began, done = time.monotonic(), Counter()
    with rigged(options.seed, hurry=False) as rig:
        kills = [draw(rig.random) for _ in range(options.kills)]
        for turn in range(options.rounds):
            with rig.load.running():
                _OTHER_FAULTS[turn % len(_OTHER_FAULTS)](rig)
                for name, kill in kills[turn :: options.rounds]:
                    kill(rig)
                    faults.await_deaths(rig, but=_TRAPS_AT_ONCE)
                    done[name] += 1
                faults.await_deaths(rig)
            found = breaches(rig)
            print(
                f"{done.total()} kills, {len(rig.load.promises)} SIPs acknowledged: {len(found)} breaches", flush=True
            )
            if found:
                print(*found, rig.service.log.read_text()[-5000:], sep="\n")
                return 1
        audit = rig.service.attempt("audit")
        for name, count in sorted(done.items()):
            print(f"{count:4}  {name}")
        print(f"SIPs held: {rig.count('ingest_sip')}. AIPs: {rig.count('aip_aip')}.")
        print(f"Requests that got no receipt and were sent again: {rig.load.unanswered}.")
        print(f"digip audit: exit {audit.returncode}. In all: {time.monotonic() - began:.0f} s.")
        return int(audit.returncode != 0)


if __name__ == "__main__":
    sys.exit(main())

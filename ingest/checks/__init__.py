"""The formal checks. Each protocol lists those that it runs."""

from collections.abc import Callable, Iterator

from ingest.checks.case import Case, Failure
from ingest.kip import Caveat

Check = Callable[[Case], Iterator[Failure | Caveat]]


def run(case: Case, *, to_the_end: bool = False) -> None:
    """Records in `case` the failures and warnings. It stops at the first check that fails, except in a dry run."""
    for step, check in case.submission.protocol.checks:
        found = list(check(case))
        failures = [each for each in found if isinstance(each, Failure)]
        case.caveats += [each for each in found if isinstance(each, Caveat)]
        case.record(step, failures)
        if failures and not to_the_end:
            return

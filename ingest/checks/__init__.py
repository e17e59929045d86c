"""The formal checks of Spec §10, in the order in which they run. Credentials are the channel's business."""

from collections.abc import Callable, Iterator

from ingest.checks import caller, files, index, key, simulation
from ingest.checks.case import Aspect, Case, Failure
from ingest.kip import Caveat

Check = Callable[[Case], Iterator[Failure | Caveat]]

CHECKS: tuple[tuple[Aspect, Check], ...] = (
    (Aspect.CREDENTIALS, caller.may_submit),
    (Aspect.VERSION, caller.version_is_supported),
    (Aspect.INDEX, index.is_valid),
    (Aspect.INDEX, simulation.is_clear),
    (Aspect.INDEX, index.text_is_legible),
    (Aspect.VERSION, index.version_matches),
    (Aspect.SUBMITTER, caller.is_the_submitter),
    (Aspect.TYPOLOGY, index.typology_is_configured),
    (Aspect.TYPOLOGY, index.org_unit_is_configured),
    (Aspect.INDEX, index.has_what_its_typology_requires),
    (Aspect.INDEX, index.specific_data_match),
    (Aspect.FILES, files.names_are_not_too_long),
    (Aspect.FILES, files.are_those_declared),
    (Aspect.FILES, files.are_not_empty),
    (Aspect.FILES, files.hashes_match),
    (Aspect.KEY, key.is_free),
    (Aspect.KEY, key.is_near_no_other),
)


def run(case: Case, *, to_the_end: bool = False) -> None:
    """Records in `case` the failures and warnings. It stops at the first check that fails, except in a dry run."""
    for step, check in CHECKS:
        found = list(check(case))
        failures = [each for each in found if isinstance(each, Failure)]
        case.caveats += [each for each in found if isinstance(each, Caveat)]
        case.record(step, failures)
        if failures and not to_the_end:
            return

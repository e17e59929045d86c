"""The formal checks of Spec §10, in the order in which they run. Credentials are the channel's business."""

from collections.abc import Callable, Iterator

from ingest.checks import caller, files, index, key, simulation
from ingest.checks.case import Case, Failure, Step
from ingest.kip import Caveat

Check = Callable[[Case], Iterator[Failure | Caveat]]

CHECKS: tuple[tuple[Step, Check], ...] = (
    (Step.CREDENTIALS, caller.may_submit),
    (Step.VERSION, caller.version_is_supported),
    (Step.INDEX, index.is_valid),
    (Step.INDEX, simulation.is_clear),
    (Step.INDEX, index.text_is_legible),
    (Step.VERSION, index.version_matches),
    (Step.SUBMITTER, caller.is_the_submitter),
    (Step.TYPOLOGY, index.typology_is_configured),
    (Step.TYPOLOGY, index.org_unit_is_configured),
    (Step.INDEX, index.has_what_its_typology_requires),
    (Step.INDEX, index.specific_data_match),
    (Step.FILES, files.names_are_not_too_long),
    (Step.FILES, files.are_those_declared),
    (Step.FILES, files.are_not_empty),
    (Step.FILES, files.hashes_match),
    (Step.KEY, key.is_free),
    (Step.KEY, key.is_near_no_other),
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

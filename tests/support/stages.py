"""Makes a stage of the pipeline fail, or its worker die, in the test's own process."""

import contextlib
import dataclasses
from unittest import mock

from ingest.pipeline import stages
from tests.support import sips
from tests.support.ingest import accepted, advance, submit

NAMES = [stage.name for stage in stages.STAGES]


class Death(BaseException):
    """Nothing catches it, so nothing is saved: as after kill -9."""


@contextlib.contextmanager
def failing(name, error, *, after=False):
    """The stage raises `error` instead of its work, or just after it."""

    def broken(stage):
        def run(job):
            if after:
                stage.run(job)
            raise error

        return dataclasses.replace(stage, run=run) if stage.name == name else stage

    with mock.patch.object(stages, "STAGES", tuple(map(broken, stages.STAGES))):
        yield


def halted(sip, name):
    """The SIP, once it has failed in that stage often enough to be shown as stopped."""
    with failing(name, OSError("disco guasto")):
        while sip.transition != "ERROR":
            advance(sip)
    return sip


def killed(sip, name, *, after=False):
    with failing(name, Death(), after=after), contextlib.suppress(Death):
        advance(sip)
    sip.refresh_from_db()
    return sip


def receive_unit(number, *, valid=True, **options):
    """A SIP with its RdC. An invalid one has a wrong hash, so it needs INGEST_HASH_CHECK_ENABLE off."""
    files = [sips.File("F1", "atto.pdf", sips.pdf(), hash="" if valid else "0" * 64)]
    return accepted(submit(sips.unit(number, files, **options), files))

"""Runs inside the service. A file named after a SIP's number makes its process kill itself at an exact point."""

import dataclasses
import json
import os
import signal
import threading
from datetime import timedelta
from pathlib import Path

from django.apps import AppConfig

RECEIPT, ORDER, ERASURE = "Receipt", "Order", "Erasure"
_current = threading.local()


def lay(folder, number, place, after_files=0, *, again=False):
    """It springs once `place` has stored or removed so many files, or else at its end, before it is recorded."""
    (folder / number).write_text(json.dumps({"place": place, "after_files": after_files, "again": again}))


def sprung(folder, number):
    """The place of each death."""
    log = folder / f"{number}.sprung"
    return log.read_text().splitlines() if log.exists() else []


def unsprung(folder):
    return [path for path in folder.iterdir() if not path.suffix]


def _spring(path, trap):
    with path.with_name(f"{path.name}.sprung").open("a") as log:
        log.write(trap["place"] + "\n")
    if not trap["again"]:
        path.unlink()
    os.kill(os.getpid(), signal.SIGKILL)


def _trapped(place, function, number_of):
    def run(*arguments):
        path = Path(os.environ["FAULTS_TRAPS"], number_of(*arguments))
        trap = json.loads(path.read_text()) if path.exists() else None
        if not trap or trap["place"] != place:
            return function(*arguments)
        if not trap["after_files"]:
            _spring(path, trap)
        _current.armed = path, trap
        try:
            function(*arguments)
        finally:
            del _current.armed
        return _spring(path, trap)

    return run


def _counted(function):
    def run(*arguments):
        result = function(*arguments)
        if armed := getattr(_current, "armed", None):
            armed[1]["after_files"] -= 1
            if not armed[1]["after_files"]:
                _spring(*armed)
        return result

    return run


def _hurry():
    """Shortens the waits before recovery, and changes nothing else of it."""
    from digip.jobs import policies
    from digip.storage import recovery, scratch
    from ingest.pipeline import scheduling

    scheduling.GRACE = scheduling.RENUDGE = timedelta(seconds=1)
    policies.SIP = dataclasses.replace(policies.SIP, retry=(1, 1))
    recovery._GRACE, scratch._GRACE_SECONDS = timedelta(seconds=2), 2


class Traps(AppConfig):
    name = "tests.faults"

    def ready(self):
        from aip.disposal import erasure, removal, retention
        from digip.storage import disk
        from ingest.intake import receiving
        from ingest.pipeline import stages

        stages.STAGES = tuple(
            dataclasses.replace(stage, run=_trapped(stage.name, stage.run, lambda job: job.sip.number))
            for stage in stages.STAGES
        )
        receiving._accept = _trapped(RECEIPT, receiving._accept, lambda case, kip, index: kip.key.number)
        removal._order = _trapped(ORDER, removal._order, lambda *_: ORDER)
        erasure.erase = _trapped(ERASURE, erasure.erase, lambda *_: ERASURE)
        disk._link, disk.DiskStore.remove = _counted(disk._link), _counted(disk.DiskStore.remove)
        year = retention.this_year()
        retention.this_year = lambda: year + 2
        if os.environ.get("FAULTS_HURRY"):
            _hurry()

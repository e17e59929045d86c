from datetime import timedelta

from access.dips import building, upkeep
from digip.celery import app, nudge, periodic
from digip.jobs import policies


@app.task
def build_dip(uuid: str) -> None:
    building.build(uuid)


@periodic(policies.DIP.every)
def resume_dips() -> None:
    for uuid in upkeep.take_neglected():
        nudge(build_dip, str(uuid))


@periodic(timedelta(minutes=10))
def remove_old_dips() -> None:
    upkeep.remove_expired()
    upkeep.remove_orphans()

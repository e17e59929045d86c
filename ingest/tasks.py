from datetime import timedelta

from digip.celery import app, periodic
from ingest.digest import send_digests as send_digests
from ingest.pipeline import runner, scheduling


@app.task
def advance(uuid: str) -> None:
    runner.advance(uuid)


@periodic(timedelta(seconds=3))
def sweep() -> None:
    scheduling.sweep()

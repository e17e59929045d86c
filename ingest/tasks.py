from datetime import timedelta

from digip.celery import app, periodic
from ingest.pipeline import runner, scheduling
from ingest.reports.refusals_mail import send_digests as send_digests


@app.task
def advance(uuid: str) -> None:
    runner.advance(uuid)


@periodic(timedelta(seconds=3))
def sweep() -> None:
    scheduling.sweep()

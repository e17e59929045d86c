from digip.celery import app, periodic
from digip.jobs import policies
from ingest.pipeline import runner, scheduling
from ingest.reports.refusals_mail import send_digests as send_digests


@app.task
def advance(uuid: str) -> None:
    runner.advance(uuid)


@periodic(policies.SIP.every)
def sweep() -> None:
    scheduling.sweep()

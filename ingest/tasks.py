from digip.celery import app, periodic
from digip.jobs import policies, turns
from digip.jobs.turns import Turn
from ingest.pipeline import runner, scheduling
from ingest.reports import refusals_mail


@app.task
def advance(uuid: str) -> None:
    runner.advance(uuid)


@periodic(policies.SIP.every)
def sweep() -> None:
    scheduling.sweep()


@turns.scheduled(policies.REFUSALS_MAIL, name="ingest.digest.send_digests")
def send_digests(turn: Turn) -> None:
    refusals_mail.send_yesterdays()

from datetime import timedelta

from digip.celery import periodic
from digip.jobs import policies, turns
from digip.jobs.turns import Turn
from digip.journal import chain, volumes


@periodic(timedelta(seconds=30))
def extend_chain() -> None:
    chain.extend()


@turns.scheduled(policies.JOURNAL)
def seal_daily(turn: Turn) -> None:
    if volumes.is_due():
        volumes.seal_now()

from datetime import timedelta

from digip.celery import periodic
from ingest.web import folding


@periodic(timedelta(minutes=1))
def fold_counts() -> None:
    folding.fold()

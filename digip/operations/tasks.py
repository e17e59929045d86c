from digip.celery import periodic
from digip.operations import presence


@periodic(presence.INTERVAL)
def note_turn() -> None:
    presence.note_turn()

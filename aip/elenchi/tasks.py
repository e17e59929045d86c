from aip.elenchi import closing, gathering
from digip.jobs import policies, turns
from digip.jobs.turns import Turn


@turns.scheduled(policies.ELENCHI)
def close_and_seal(turn: Turn) -> None:
    closing.close_due()
    closing.sealer.sweep()


@turns.scheduled(policies.UNLISTED)
def enlist_unlisted(turn: Turn) -> None:
    """Finds the AIPs that crash recovery adopted."""
    gathering.enlist_unlisted()

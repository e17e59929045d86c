from aip.fascicoli import completion
from digip.jobs import policies, turns
from digip.jobs.turns import Turn
from digip.producers.models import Producer


@turns.scheduled(policies.FASCICOLI)
def complete_fascicoli(turn: Turn) -> None:
    completion.complete_ready(Producer.objects.all())

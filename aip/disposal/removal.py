"""Carries out an approved proposal, a batch at a time.

An order is the point of no return: it checks its records once more, takes them out of the catalogue, and is sealed in
every copy of the archive. Only then are files destroyed, which can be repeated until it is done.
"""

from collections import defaultdict
from dataclasses import asdict

from aip.disposal import documents, erasure, retention, steps
from aip.disposal.effects import Json
from aip.disposal.models import Action, Fate, Item, Obstacle, Proposal, State
from aip.disposal.obstacles import ObstacleFinder, Records
from aip.disposal.participants import RecordKey, Share, collecting, securing
from aip.disposal.retention import Record
from aip.making import folder_records
from digip.jobs import policies, turns
from digip.storage.models import Holding

BATCH = 100


class _NotYet(Exception):
    pass


def advance(identifier: int, seconds: float = float("inf")) -> bool:
    """Returns whether time ran out with work left. After a fault, the sweep tries again."""
    with turns.take(policies.DISPOSAL, identifier, seconds=seconds) as turn:
        approved = Proposal.objects.filter(pk=identifier, state__in=[State.APPROVED, State.DONE])
        if not turn or not (proposal := approved.first()):
            return False
        with turns.catching(policies.DISPOSAL, proposal) as caught:
            while (is_unfinished := _do_next(proposal)) and not turn.is_over:
                pass
        approved.update(fault=caught.fault)
        return not caught.fault and is_unfinished


def _do_next(proposal: Proposal) -> bool:
    items = proposal.items.order_by("position")
    erasure.erase_work_folders(proposal)
    if batch := list(items.filter(fate=Fate.ORDERED)[:BATCH]):
        erasure.erase(batch)
    elif batch := list(items.listed()[:BATCH]):
        _order(proposal, batch)
    elif proposal.state == State.APPROVED or items.filter(fate=Fate.REMOVED, is_reported=False).exists():
        _report(proposal)
    return bool(batch)


def _order(proposal: Proposal, items: list[Item]) -> None:
    producer, keys = proposal.producer, [item.record for item in items]
    erasure.require_every_copy()
    with steps.taking(Action.ORDER, producer, proposal.uuid) as draft:
        records, obstacles = _secure(proposal, keys)
        going = [item for item in items if item.record not in obstacles]
        shares: dict[RecordKey, list[Share]] = defaultdict(list)
        for answer in collecting.ask(producer=producer, records=[item.record for item in going]):
            for key, share in answer.items():
                shares[key].append(share)
        aips = [(item, aip) for item in going for aip in records[item.record].aips]
        draft.put_sealed(documents.ORDER, documents.order_csv(proposal, aips))
        draft.apply(
            f"Ordine di eliminazione. Unità scartate: {len(going)} ({len(aips)} AIP); mantenute: {len(obstacles)}.",
            removed=[_line(item, records[item.record], shares[item.record]) for item in going],
            kept=[
                {"position": item.position, "obstacle": obstacles[item.record]}
                for item in items
                if item.record in obstacles
            ],
        )


def _secure(proposal: Proposal, keys: list[RecordKey]) -> tuple[Records, dict[RecordKey, Obstacle]]:
    """Locks the records against new versions and submissions, and then examines them as they now are."""
    producer = proposal.producer
    in_use = {key for busy in securing.ask(producer=producer, records=keys) for key in busy}
    list(retention.near(producer, keys).select_for_update().order_by("pk").values_list("pk"))
    # Recovery will adopt a version whose writer died, and needs the one before it.
    if Holding.objects.filter(state=Holding.State.WRITING, kind=folder_records.KIND).exists():
        raise _NotYet("A new version of an AIP is being written")
    records = retention.load(producer, keys)
    in_use |= {key for key, record in records.items() if any(aip.reserved_for for aip in record.aips)}
    changed = (key for key in keys if key not in records or records[key].submitted_at > proposal.created_at)
    obstacles = ObstacleFinder(producer).obstacles(records)
    return records, obstacles | dict.fromkeys(in_use, Obstacle.IN_USE) | dict.fromkeys(changed, Obstacle.CHANGED)


def _line(item: Item, record: Record, shares: list[Share]) -> Json:
    return {
        "position": item.position,
        "key": asdict(item.record[1]),
        "aips": [str(aip.uuid) for aip in record.aips],
        "folders": sorted({aip.folder for aip in record.aips}.union(*(share.folders for share in shares))),
        "subjects": [subject for share in shares for subject in share.subjects],
        "lasting": [share.lasting for share in shares if share.lasting],
    }


def _report(proposal: Proposal) -> None:
    with steps.taking(Action.REPORT, proposal.producer, proposal.uuid) as draft:
        remains = list(proposal.items.with_remains().values_list("position", "remains"))
        message = f"Verbale di scarto sigillato. Unità scartate: {proposal.items.filter(fate=Fate.REMOVED).count()}"
        draft.put_sealed(documents.REPORT, documents.report_pdf(proposal))
        draft.apply(f"{message}; con copie non distrutte: {len(remains)}.", remains=remains)

"""Destroys the files of records that an order has taken out of the catalogue. Nothing else removes a preserved file."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import timedelta

from django.db import transaction
from django.db.models import F, Q
from django.utils import timezone

from aip.disposal import steps
from aip.disposal.models import Action, Fate, Item, Proposal, Step
from aip.disposal.obstacles import ObstacleFinder
from aip.disposal.participants import Ordered, erasing, erasing_subjects
from digip.producers.models import Producer
from digip.storage import marks, places, reading, stores
from digip.storage.base import Locked, Store
from digip.storage.records import CLOSING, OPENING

_LOOK_AGAIN_AFTER = timedelta(hours=20)
_MOST_LOOKED_AT = 5000


def require_every_copy() -> None:
    """An empty mount point would pass for a copy from which everything is gone."""
    for store in stores.copies():
        try:
            marks.require(store)
            store.check()
        except OSError as error:
            raise OSError(f"{places.name_of(store)}: {error}") from error


def erase(items: Iterable[Item]) -> None:
    """Safe to repeat. A copy that is away raises `OSError`; one that refuses is noted in `remains`."""
    require_every_copy()
    by_producer: dict[int, list[Item]] = defaultdict(list)
    for item in (items := list(items)):
        by_producer[item.producer_id].append(item)
    for theirs in by_producer.values():
        _erase_elsewhere(theirs[0].producer, theirs)
    for item in items:
        with transaction.atomic():
            steps.take_turn(item.producer_id)
            remains = "\n".join(dict.fromkeys(_erase(item)))
            for store in stores.copies():  # A disk that went away meanwhile looks as if it held nothing.
                marks.require_mounted(store)
            unchanged = item.is_reported and remains == item.remains
            Item.objects.filter(pk=item.pk).update(
                fate=Fate.REMOVED, remains=remains, is_reported=unchanged, erased_at=timezone.now()
            )


def due_another_look() -> list[Item]:
    """A lock expires, a hold is lifted, a replica comes back from a backup: so every copy is searched again."""
    stale = Q(erased_at=None) | Q(erased_at__lt=timezone.now() - _LOOK_AGAIN_AFTER)
    items = Item.objects.filter(stale, fate=Fate.REMOVED).order_by(F("erased_at").asc(nulls_first=True))
    return [*items.with_remains(), *items.filter(remains="")[:_MOST_LOOKED_AT]]


def erase_work_folders(proposal: Proposal) -> None:
    for step in Step.objects.filter(subject=proposal.uuid).exclude(work_folders=[]):
        for folder in step.work_folders:
            erase_work_folder(folder)
        Step.objects.filter(pk=step.pk).update(work_folders=[])


@transaction.atomic
def _erase_elsewhere(producer: Producer, items: list[Item]) -> None:
    """What the layers above keep outside the archive: in the work area, and in the shared folders."""
    steps.take_turn(producer.pk)
    finder = ObstacleFinder(producer)
    if orders := list(_orders([item for item in items if not finder.is_held(item.record[1])])):
        subjects = {subject for order in orders for subject in order.subjects}
        subjects.update(*erasing.ask(producer=producer, orders=orders))
        erasing_subjects.ask(producer=producer, subjects=subjects)


def _orders(items: list[Item]) -> Iterator[Ordered]:
    """Only an order's record in the archive still knows the subjects."""
    by_proposal: dict[int, dict[int, Item]] = defaultdict(dict)
    for item in items:
        by_proposal[item.proposal_id][item.position] = item
    for proposal in Proposal.objects.filter(pk__in=by_proposal):
        wanted = by_proposal[proposal.pk]
        for step in Step.objects.filter(subject=proposal.uuid, action=Action.ORDER).order_by("-at"):
            if not wanted:
                break
            if not (found := reading.record_of(step.folder)):
                raise FileNotFoundError(f"No copy has the order {step.folder}")
            if lines := [line for line in found[0].data["details"]["removed"] if line["position"] in wanted]:
                subjects = {subject for line in lines for subject in (*line["aips"], *line["subjects"])}
                yield Ordered([wanted.pop(line["position"]).record for line in lines], subjects, step.at)


def erase_work_folder(folder: str) -> None:
    for key in _keys_below(stores.work(), folder):
        stores.work().remove(key)


def _erase(item: Item) -> Iterator[str]:
    """Yields what is left."""
    found = list(_files(item))
    if found and ObstacleFinder(item.producer).is_held(item.record[1]):
        for store, _ in found:
            yield f"{places.name_of(store)}: un blocco legale, apposto dopo l'ordine, ne vieta la distruzione."
        return
    refused: dict[Store, Locked] = {}
    for store, key in found:
        try:
            store.remove(key)
        except Locked as error:
            refused.setdefault(store, error)
    for store, refusal in refused.items():
        yield f"{places.name_of(store)}: Object Lock ne impedisce la distruzione ({places.hidden(str(refusal))})."


def _files(item: Item) -> Iterator[tuple[Store, str]]:
    work = stores.work()
    set_aside = work.folders()
    for path in item.folders:
        for store in stores.copies():
            # Records go first, so that a crash cannot leave one that lists missing files.
            names = sorted(store.sizes(path), key=lambda name: (name != OPENING, name != CLOSING))
            yield from ((store, f"{path}/{name}") for name in names)
        for top in set_aside:
            yield from ((work, key) for key in _keys_below(work, f"{top}/{path}"))


def _keys_below(store: Store, folder: str) -> list[str]:
    if not folder.strip("/"):
        raise ValueError("A whole store is never erased")
    return [f"{parent}/{name}" for parent, names in store.walk(folder) for name in names]

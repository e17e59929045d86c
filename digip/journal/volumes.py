"""Seals the journal into the archive, and takes it back from there."""

import json
from collections import defaultdict
from datetime import datetime
from typing import Any
from uuid import uuid4

from django.conf import settings
from django.db.models import Max, Q, QuerySet
from django.utils import timezone

from digip import seal
from digip.database import locks
from digip.journal import chain, events
from digip.journal.models import Event, Link, Volume
from digip.storage import folders, reading
from digip.storage.folders import Folder
from digip.storage.scratch import scratch_folder

KIND = "journal"
LINKS = "links.jsonl"
STATEMENT = "volume.json"


def unsealed() -> QuerySet[Link]:
    return Link.objects.filter(pk__gt=Volume.objects.aggregate(last=Max("last", default=0))["last"]).order_by("pk")


def is_due() -> bool:
    first = unsealed().values_list("at", flat=True).first()
    return first is not None and timezone.localdate(first) < timezone.localdate()


def seal_now() -> Volume | None:
    """All that has happened since the last volume. None if that is nothing, or another process is sealing it."""
    chain.extend()
    with locks.try_lock("journal-volume") as owned, scratch_folder() as scratch:
        last = unsealed().last() if owned else None
        if last is None:
            return None
        count = 0
        with (scratch / LINKS).open("wb") as stream:
            for link in unsealed().filter(pk__lte=last.pk).iterator(100):
                line = {"previous": link.previous, "digest": link.digest, "at": link.at.isoformat()}
                stream.write(chain.canonical(line | {"events": chain.described_in(link.events)}) + b"\n")
                count += len(link.events)
        with folders.writing(folders.dated_path(folders.SERVICE, uuid4()), KIND) as folder:
            volume = Volume.objects.create(folder=folder.path, last=last, sealed_at=timezone.now())
            statement = {
                "documento": "Volume del giornale degli eventi",
                "conservatore": settings.CONSERVATOR_NAME,
                "data": volume.sealed_at.isoformat(),
                "eventi": count,
                "ultimo_anello": last.digest,
                "impronte_sha256": {LINKS: folder.put_file(LINKS, scratch / LINKS).sha256},
            }
            written = folder.put(STATEMENT, json.dumps(statement, ensure_ascii=False, indent=2).encode())
            folder.put(f"{STATEMENT}.p7m", seal.current().cades(written))
            folder.close({"sealed_at": volume.sealed_at, "last": last.digest})
    return volume


def restore(folder: Folder, data: dict[str, Any]) -> None:
    if Volume.objects.filter(folder=folder.path).exists():
        return
    locks.lock_until_commit("journal")
    copy = reading.sound_copy(folder.key(LINKS), folder.files[LINKS].sha256)
    with copy.store.open(copy.key) as stream:
        for link in map(json.loads, stream):
            if not Link.objects.filter(digest=link["digest"]).exists():
                at, ids = datetime.fromisoformat(link["at"]), _find_or_add(link["events"])
                chain.add(Link(previous=link["previous"], digest=link["digest"], at=at, events=ids))
    Volume.objects.create(folder=folder.path, last=Link.objects.get(digest=data["last"]), sealed_at=data["sealed_at"])


def _find_or_add(described: list[chain.Described]) -> list[int]:
    """Many of a link's events are back already, from their packages' own folders."""
    wanted = [events.from_description(data) for data in described]
    times, same_subject = [event.at for event in wanted], Q(subject__in={event.subject for event in wanted})
    present: dict[bytes, list[int]] = defaultdict(list)
    for event in Event.objects.filter(same_subject | Q(subject=None), at__range=(min(times), max(times))).iterator():
        present[chain.canonical(events.describe(event))].append(event.pk)
    for event, data in zip(wanted, described, strict=True):
        if twins := present.get(chain.canonical(data)):
            event.pk = twins.pop()
    Event.objects.bulk_create([event for event in wanted if event.pk is None])
    return [event.pk for event in wanted]

"""Finds what the work area holds of given records: refusals, with or without their rows, and abandoned SIPs."""

import datetime
import functools
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from django.utils import timezone

from digip.producers.models import Producer
from digip.storage import stores
from ingest import layout
from ingest.cestino import FOLDER, INDEX, fingerprints
from ingest.models import Refusal

_ABANDONED = "abandoned"
_DATED = re.compile(r"(\d{4}/\d\d/\d\d)/([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})")


@dataclass(frozen=True, slots=True)
class Copy:
    uuid: str
    folders: tuple[str, ...]
    fingerprints: Collection[str]


def _read_unread(producer: Producer) -> None:
    """Fingerprints the refusals that came without a key. Nobody waits for this at receipt: only disposal needs it."""
    for refusal in Refusal.objects.filter(producer=producer, fingerprints=None).defer("rdc").iterator():
        keys = [file["key"] for file in refusal.file_list if stores.work().exists(file["key"])]
        index = next((key for key in keys if key.endswith(f"/{INDEX}")), None)
        found = fingerprints.of_stored(index, [key for key in keys if key != index], may_be_zip=refusal.is_zip)
        if refusal.is_zip and len(found) < 2:  # It cannot be opened: only its name tells which ZIP replaced it.
            found.append(fingerprints.of_zip_name(refusal.name))
        Refusal.objects.filter(pk=refusal.pk).update(fingerprints=found)


def find(producer: Producer, wanted: Mapping[str, datetime.datetime], known: Collection[str] = ()) -> Iterator[Copy]:
    """Those with a `known` UUID and no row, or with a `wanted` fingerprint and received by the time given for it."""
    _read_unread(producer)
    refusals = Refusal.objects.filter(producer=producer)
    for refusal in refusals.filter(fingerprints__overlap=list(wanted)).defer("rdc"):
        if found := [
            each for each in refusal.fingerprints or () if each in wanted and refusal.received_at <= wanted[each]
        ]:
            yield Copy(str(refusal.uuid), refusal.folders, found)

    listed = set(map(str, refusals.values_list("uuid", flat=True)))
    last_days = {each: f"{timezone.localdate(at):%Y/%m/%d}" for each, at in wanted.items()}
    for top in (f"{FOLDER}/{producer.slug}", f"{_ABANDONED}/{producer.slug}"):
        for folder, names in stores.work().walk(top):
            dated = _DATED.fullmatch(folder.removeprefix(f"{top}/"))
            if not dated or dated[2] in listed:
                continue
            day, uuid = dated.groups()
            found = [each for each in _of_folder(folder, tuple(names)) if day <= last_days.get(each, "")]
            if found or uuid in known:
                yield Copy(uuid, (folder,), found)


# A disposal asks once for each order, and these folders never change.
@functools.lru_cache(maxsize=50_000)
def _of_folder(folder: str, names: tuple[str, ...]) -> frozenset[str]:
    if folder.startswith(_ABANDONED):
        index, files = (f"{folder}/{layout.INDEX}" if layout.INDEX in names else None), []
    else:
        index = f"{folder}/{INDEX}" if INDEX in names else None
        files = [f"{folder}/{name}" for name in names if name != INDEX]
    return frozenset(fingerprints.of_stored(index, files, may_be_zip=index is None))

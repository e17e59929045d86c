"""Checks and metrics of every place that keeps files."""

import secrets
import shutil
from pathlib import Path

from django.conf import settings

from digip import hashing
from digip.diagnostics.doctor import Answers, Status, check
from digip.diagnostics.metrics import Gauges, gauge, source
from digip.storage import marks, stores
from digip.storage.base import PARTIAL, Store
from digip.storage.disk import DiskStore
from digip.storage.models import Holding
from digip.storage.records import CLOSING
from digip.storage.s3 import PART_SIZE, ColdStorage, S3Store

_LOW_SPACE = 0.05
_OVERWRITES = "it lets a file be overwritten (an S3 server must honour If-None-Match)"
_NO_VERSIONS = "it does not list a file's versions, so nothing could be removed from it"


def _places() -> dict[str, Store]:
    replicas = {f"replica {number}": store for number, store in enumerate(stores.replicas(), 1)}
    scratch = DiskStore(str(settings.SCRATCH_FOLDER))
    return {"archive": stores.archive(), **replicas, "work": stores.work(), "scratch": scratch}


@check("storage")
def check_storage() -> Answers:
    for name, store in _places().items():
        try:
            _write_and_read(store)
        except OSError as error:
            yield Status.FAILED, f"{name}, {store}: {error}"
            continue
        usage = shutil.disk_usage(store.root) if isinstance(store, DiskStore) else None
        status = Status.WARNING if usage and usage.free < usage.total * _LOW_SPACE else Status.OK
        room = f"; {usage.free / 1024**3:.1f} of {usage.total / 1024**3:.1f} GiB free" if usage else ""
        yield status, f"{name}, {store}: written, read back and not overwritten{room}."
    if not stores.replicas():
        yield Status.OFF, "No replica: the archive is the only copy. Set DIGIP_REPLICAS."


@check("copies")
def check_copies() -> Answers:
    """An empty mount point, or another machine's folder of the same name, can be written to just as well."""
    closed = Holding.objects.filter(state=Holding.State.CLOSED).exclude(record_sha256="")
    sample = closed.order_by("-path").first()
    if sample is None:
        yield Status.OFF, "Nothing is preserved yet, so there is nothing to look for."
    for store in stores.copies():
        if objection := marks.objection(store):
            yield Status.FAILED, f"{store}: {objection}"
            continue
        if sample is None:
            continue
        try:
            sound = hashing.of_bytes(store.read(f"{sample.path}/{CLOSING}")) == sample.record_sha256
        except FileNotFoundError:
            sound = False
        except ColdStorage:
            yield Status.WARNING, f"{store} is in cold storage: no audit can read it, and no repair can use it."
            continue
        if sound:
            yield Status.OK, f"{store} is this catalogue's: it holds the record of {sample.path}."
        else:
            advice = "Is it mounted, and the same on every machine? If so, run `digip replicate` or an audit."
            yield Status.FAILED, f"{store} has no sound record of {sample.path}. {advice}"


def _write_and_read(store: Store) -> None:
    # Where half-written files go, so that one left by a crash is never taken for a preserved folder.
    key, data = f"{PARTIAL}/doctor-{secrets.token_hex(8)}/probe", secrets.token_bytes(1024)
    store.put(key, [data])
    try:
        if store.read(key) != data:
            raise OSError("what was written came back changed")
        if store.put(key, [data[::-1]]) or store.read(key) != data:
            raise OSError(_OVERWRITES)
        if isinstance(store, S3Store):
            _try_bucket(store, key)
    finally:
        store.retire(key)


def _try_bucket(store: S3Store, key: str) -> None:
    """`key` holds a file. A large one goes up in parts, where a server may forget the condition."""
    if store.put(key, [bytes(PART_SIZE)]):
        raise OSError(f"with a file of several parts, {_OVERWRITES}")
    try:
        listed = store.versions(key)
    except OSError as error:
        raise OSError(f"{_NO_VERSIONS}: {error}") from error
    if not listed:
        raise OSError(_NO_VERSIONS)


@source("disks")
def disks() -> Gauges:
    folders: dict[str, Path] = {name: each.root for name, each in _places().items() if isinstance(each, DiskStore)}
    free = {name: shutil.disk_usage(folder).free for name, folder in folders.items() if folder.is_dir()}
    yield gauge("disk_free_bytes", "Room in each folder, as the machine that answered sees it.", free, by="store")

"""What a power cut would leave: only the bytes and the names that were synced."""

import os
import stat

import pytest

from digip.storage import stores
from tests.support.ingest import advance
from tests.support.producers import make_user
from tests.support.stages import receive_unit


@pytest.fixture
def unsynced(monkeypatch):
    """Lists the files of a folder that a power cut could empty, or make unreachable from the store's root."""
    contents, names = set(), set()

    def note(file):
        descriptor = file if isinstance(file, int) else file.fileno()
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            names.update((status.st_ino, entry.name) for entry in os.scandir(descriptor))
        else:
            contents.add((status.st_ino, status.st_size))

    def is_safe(file, root):
        way = [path for path in (file, *file.parents) if root in path.parents]
        is_reached = all((path.parent.stat().st_ino, path.name) in names for path in way)
        return is_reached and (file.stat().st_ino, file.stat().st_size) in contents

    def listing(store, folder):
        files = [path for path in store.path(folder).rglob("*") if path.is_file()]
        assert files
        return sorted(file.name for file in files if not is_safe(file, store.root))

    monkeypatch.setattr(os, "fsync", note)
    return listing


def test_a_sip_is_on_disk_before_its_receipt_and_in_every_copy_before_it_is_archived(
    producer, unsynced, settings, data_folder
):
    settings.REPLICA_URLS = [str(data_folder / "replica")]
    make_user(producer)
    sip = receive_unit("1")
    assert unsynced(stores.archive(), sip.folder) == []
    assert advance(sip).state == "ARCHIVED"
    assert [unsynced(store, sip.folder) for store in stores.copies()] == [[], []]


def test_a_repaired_file_is_on_disk_and_one_that_was_not_flushed_is_not(unsynced):
    store = stores.archive()
    store.replace("a/b/repaired", [b"sound"])
    store.put("a/b/pending", [b"later"], flush=False)
    assert unsynced(store, "a/b") == ["pending"]
    store.flush("a/b")
    assert unsynced(store, "a/b") == []

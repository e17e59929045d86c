import contextlib
import os
from datetime import timedelta

import pytest
from django.utils import timezone

from digip import hashing
from digip.storage import downloads, folders, marks, reading, recovery, scratch, stores
from digip.storage.base import MARK
from digip.storage.models import Holding
from digip.storage.records import BadRecord, Record
from ingest.models import Sip
from tests.support.ingest import advance
from tests.support.producers import make_producer, make_user
from tests.support.stages import Death, receive_unit

pytestmark = pytest.mark.django_db
PATH = "ente/2026/01/02/uno"


def settle():
    Holding.objects.update(created_at=timezone.now() - timedelta(minutes=1))
    recovery.settle_interrupted()


def damage(store, key):
    store.remove(key)
    store.put(key, [b"rovinato"])


@pytest.fixture
def replicated(settings, tmp_path):
    settings.REPLICA_URLS = [str(tmp_path / "replica")]
    with folders.writing(PATH, "test") as folder:
        folder.put("a", b"contenuto")
        folder.close({})
    return reading.Named("a", folder.key("a"), hashing.of_bytes(b"contenuto"))


def test_a_file_is_never_overwritten():
    assert folders.Folder(PATH).put("a", b"primo") == b"primo"
    assert folders.Folder(PATH).put("a", b"secondo") == b"primo"
    assert not stores.archive().path(f"{PATH}/a").stat().st_mode & 0o222


def test_a_write_that_fails_leaves_nothing(data_folder):
    def chunks():
        yield b"inizio"
        raise OSError("disco pieno")

    with pytest.raises(OSError, match="disco pieno"), folders.writing(PATH, "test") as folder:  # noqa: PT012
        folder.put("a", b"x")
        stores.archive().put(folder.key("b"), chunks())
    assert not Holding.objects.exists()
    assert [path.name for path in data_folder.rglob("*") if path.is_file()] == [MARK]


def test_a_key_cannot_leave_the_store():
    with pytest.raises(ValueError, match="leaves the store"):
        stores.archive().put("../fuori", [b"x"])


def test_a_half_written_folder_is_removed_after_its_writer_dies():
    with contextlib.suppress(Death), folders.writing(PATH, "test") as folder:
        folder.put("a", b"x")
        raise Death
    recovery.settle_interrupted()
    assert Holding.objects.exists(), "a writer gets a moment to begin"
    settle()
    assert not Holding.objects.exists()
    assert not list(stores.archive().walk())


@pytest.mark.parametrize("sent_again", [False, True])
def test_a_whole_sip_whose_row_was_never_committed_is_adopted_or_set_aside(monkeypatch, sent_again):
    make_user(make_producer())
    flush = folders.Folder.flush

    def die_before_the_commit(folder):
        flush(folder)
        raise Death

    with monkeypatch.context() as patch, contextlib.suppress(Death):
        patch.setattr(folders.Folder, "flush", die_before_the_commit)
        receive_unit("1")
    assert not Sip.objects.exists()
    if sent_again:
        receive_unit("1")
    settle()
    sip = advance(Sip.objects.get())
    assert sip.state == "ARCHIVED"
    assert [path for path, _ in stores.archive().walk()] == [sip.folder]
    assert len(list(stores.work().walk("abandoned"))) == sent_again


def test_a_damaged_file_is_read_from_a_replica(replicated):
    damage(stores.archive(), replicated.key)
    assert reading.read(replicated.key, replicated.sha256) == b"contenuto"
    assert b"".join(downloads.file_response(replicated, "text/plain")) == b"contenuto"


def test_with_no_sound_copy_a_download_fails_before_it_begins(replicated):
    for store in stores.copies():
        damage(store, replicated.key)
    with pytest.raises(reading.Damaged):
        downloads.zipped([replicated], timezone.now())


def test_damage_is_not_copied_to_a_replica(settings, tmp_path):
    settings.REPLICA_URLS = [str(tmp_path / "replica")]
    marks.settle()
    folder = folders.Folder(PATH, "test")
    folder.put("a", b"sano1234")
    damage(stores.archive(), folder.key("a"))
    with pytest.raises(reading.Damaged):
        folder.close({})
    assert not list(stores.replicas()[0].walk())


def test_a_record_of_a_later_layout_is_refused_by_name():
    encoded = Record("test", timezone.now(), True, {}, {}).encode()
    assert Record.decode(encoded).kind == "test"
    with pytest.raises(BadRecord, match="later release"):
        Record.decode(encoded.replace(b'"layout": 1', b'"layout": 2'))


def test_a_record_nested_beyond_reading_is_a_bad_one():
    with pytest.raises(BadRecord):
        Record.decode(b"[" * 100_000)


def test_a_folder_is_not_closed_by_a_damaged_record_that_an_earlier_attempt_left():
    marks.settle()
    with pytest.raises(reading.Damaged), folders.writing(PATH, "test") as folder:  # noqa: PT012
        stores.archive().put(folder.key("record.json"), [b'{"layout": 1, "ki'])
        folder.close({})


def test_a_file_cut_short_in_a_replica_does_not_pass_for_its_copy(settings, tmp_path):
    settings.REPLICA_URLS = [str(tmp_path / "replica")]
    marks.settle()
    stores.replicas()[0].put(f"{PATH}/a", [b"conte"])
    with pytest.raises(OSError, match="holds a damaged"), folders.writing(PATH, "test") as folder:  # noqa: PT012
        folder.put("a", b"contenuto")
        folder.close({})


def test_scratch_space_is_cleared_only_when_its_process_is_gone(settings):
    orphan = settings.SCRATCH_FOLDER / "orphan"
    orphan.mkdir()
    with scratch.scratch_folder() as in_use:
        for path in (orphan, in_use):
            os.utime(path, (0, 0))
        scratch.remove_unlocked(settings.SCRATCH_FOLDER)
        assert (orphan.exists(), in_use.exists()) == (False, True)

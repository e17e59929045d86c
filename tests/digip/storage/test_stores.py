"""One contract for every kind of store, then what only S3 has."""

import random
import socket

import pytest
from django.core.exceptions import ImproperlyConfigured

from digip.storage import stores
from digip.storage.base import Locked
from digip.storage.s3 import PART_SIZE, ColdStorage
from tests.support import ingest, sips
from tests.support.aggregations import verified
from tests.support.producers import make_producer, make_user
from tests.support.s3 import SECRET, running_s3, s3_error, url_of

LARGE = random.Random(1).randbytes(PART_SIZE + 1000)
SIZES = pytest.mark.parametrize("data", [b"", b"testo", LARGE[:PART_SIZE], LARGE], ids=len)


@pytest.fixture(scope="module")
def s3():
    with running_s3() as server:
        yield server


@pytest.fixture(params=["folder", "bucket", "versioned bucket"])
def store(request, s3, tmp_path):
    if request.param == "folder":
        return stores.at(str(tmp_path / "store"))
    return stores.at(s3.new_bucket(object_lock=request.param == "versioned bucket"))


def pieces(data):
    return (data[start : start + 1024**2] for start in range(0, len(data), 1024**2))


def broken(data):
    yield from pieces(data)
    raise OSError("interrotto")


def versions(s3, store):
    listed = s3.client.list_object_versions(Bucket=store.bucket)
    return len(listed.get("Versions", [])) + len(listed.get("DeleteMarkers", []))


@SIZES
def test_a_file_is_written_once_and_comes_back_whole(store, data):
    assert store.put("a/città 1", pieces(data))
    assert not store.put("a/città 1", pieces(data + b"x"))
    assert (store.read("a/città 1") == data, store.sizes("a")) == (True, {"città 1": len(data)})
    with store.local_path("a/città 1") as path:
        assert path.stat().st_size == len(data)


@pytest.mark.parametrize("data", [b"testo", LARGE], ids=len)
def test_a_write_that_fails_changes_nothing(store, data):
    store.put("a/old", [b"prima"])
    with pytest.raises(OSError, match="interrotto"):
        store.put("a/new", broken(data))
    with pytest.raises(OSError, match="interrotto"):
        store.replace("a/old", broken(data))
    assert (list(store.walk()), store.read("a/old")) == ([("a", ["old"])], b"prima")
    store.replace("a/old", pieces(data))
    assert store.read("a/old") == data


def test_listings_keep_folders_apart(store):
    for key in ("top", "a/1", "a/b/2", "a/z", "a.2/3", "ab/4"):
        store.put(key, [b"x"])
    expected = {"": ["top"], "a": ["1", "z"], "a/b": ["2"], "a.2": ["3"], "ab": ["4"]}
    assert sorted(store.walk()) == sorted(expected.items())
    assert sorted(store.walk("a")) == [("a", ["1", "z"]), ("a/b", ["2"])]
    assert (store.folders(), store.folders("a"), store.sizes("a")) == (["a", "a.2", "ab"], ["b"], {"1": 1, "z": 1})
    assert (store.exists("a/1"), store.exists("a"), store.exists("to")) == (True, False, False)


def test_what_is_missing_is_said_to_be(store):
    store.check()
    store.remove("a/none")
    assert (store.sizes("a"), list(store.walk("a")), store.folders("a")) == ({}, [], [])
    with pytest.raises(FileNotFoundError):
        store.open("a/none")
    with pytest.raises(ValueError, match="leaves the store"):
        store.put("a/../../b", [b"x"])


@pytest.mark.parametrize("how", ["remove", "retire"])
def test_a_name_can_be_freed_without_touching_its_neighbours(store, how):
    store.put("a/rdv.xml", [b"uno"])
    store.put("a/rdv.xml.p7m", [b"due"])
    getattr(store, how)("a/rdv.xml")
    assert store.sizes("a") == {"rdv.xml.p7m": 3}
    assert store.put("a/rdv.xml", [b"tre"])


def test_removal_leaves_no_version_behind(s3):
    store = stores.at(s3.new_bucket(object_lock=True))
    store.put("a/1", [b"uno"])
    store.replace("a/1", [b"due"])
    store.retire("a/1")
    assert versions(s3, store) == 3
    store.remove("a/1")
    assert versions(s3, store) == 0


@pytest.mark.parametrize("by", ["the URL", "the bucket", "a legal hold"])
def test_object_lock_forbids_removal_but_not_repair(s3, by):
    store = stores.at(s3.new_bucket(object_lock=True) + ("&lock=compliance&lock_days=30" if by == "the URL" else ""))
    if by == "the bucket":
        rule = {"ObjectLockEnabled": "Enabled", "Rule": {"DefaultRetention": {"Mode": "COMPLIANCE", "Days": 30}}}
        s3.client.put_object_lock_configuration(Bucket=store.bucket, ObjectLockConfiguration=rule)
    store.put("a/1", [b"uno"])
    if by == "a legal hold":
        s3.client.put_object_legal_hold(Bucket=store.bucket, Key="digip/a/1", LegalHold={"Status": "ON"})
    store.replace("a/1", [b"due"])
    with pytest.raises(Locked, match="forbids removing a/1"):
        store.remove("a/1")
    assert (store.read("a/1"), versions(s3, store)) == (b"due", 2)


def test_an_upload_left_by_a_dead_process_is_aborted(s3):
    store = stores.at(s3.new_bucket())
    s3.client.create_multipart_upload(Bucket=store.bucket, Key="digip/a/1")  # moto dates every upload in 2010
    store.tidy()
    assert "Uploads" not in s3.client.list_multipart_uploads(Bucket=store.bucket)


def test_a_missing_bucket_or_server_is_a_fault_and_not_a_missing_file(s3, monkeypatch):
    monkeypatch.setattr("botocore.endpoint.time.sleep", lambda seconds: None)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for endpoint in (s3.endpoint, f"http://127.0.0.1:{deaf.getsockname()[1]}"):
            store = stores.at(url_of("assente", endpoint))
            for attempt in (store.read, store.exists, store.sizes, store.remove):
                with pytest.raises(OSError, match="assente") as raised:
                    attempt("a/1")
                assert not isinstance(raised.value, FileNotFoundError)
                assert SECRET not in str(raised.value)


@pytest.mark.parametrize("data", [b"testo", LARGE], ids=len)
@pytest.mark.parametrize("failures", [1, 3])
def test_a_write_that_lands_but_is_answered_with_an_error_has_succeeded(s3, monkeypatch, data, failures):
    monkeypatch.setattr("botocore.endpoint.time.sleep", lambda seconds: None)
    errors = [s3_error(500, "InternalError")] * failures

    def server(method, path, headers, forward):
        reply = forward()
        return errors.pop() if errors and "If-None-Match" in headers else reply

    with s3.behind(server) as url:
        store = stores.at(url)
        assert (store.put("a/1", pieces(data)), errors) == (True, [])
        assert (store.put("a/1", pieces(data)), store.read("a/1") == data) == (False, True)


def test_a_silent_server_is_waited_for_once(s3, monkeypatch):
    monkeypatch.setattr("botocore.endpoint.time.sleep", lambda seconds: None)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        store = stores.at(url_of("muto", f"http://127.0.0.1:{silent.getsockname()[1]}") + "&timeout=0.3")
        with pytest.raises(TimeoutError, match="Read timeout"):
            store.put("a/1", [b"uno"])
        with pytest.raises(TimeoutError, match="a moment ago"):
            store.sizes("a")


def test_a_file_in_cold_storage_is_neither_missing_nor_damaged(s3):
    store = stores.at(s3.new_bucket())
    s3.client.put_object(Bucket=store.bucket, Key="digip/a/1", Body=b"uno", StorageClass="GLACIER")
    assert store.sizes("a") == {"1": 3}
    with pytest.raises(ColdStorage):
        store.read("a/1")


def test_a_removal_that_the_server_cannot_do_is_not_taken_for_done(s3):
    def server(method, path, headers, forward):
        return (200, {}, b"<ListVersionsResult/>") if "?versions" in path else forward()

    with s3.behind(server) as url:
        stores.at(url).put("a/1", [b"uno"])
        with pytest.raises(OSError, match="lists no version"):
            stores.at(url).remove("a/1")


@pytest.mark.parametrize(
    "url", ["s3://b?timeout=0", "ftp://b/a", "s3://", "s3://b?endpont=x", "s3://b?lock=compliance", "s3://k:a/b@c"]
)
def test_a_wrong_url_is_refused(url):
    with pytest.raises(ImproperlyConfigured):
        stores.at(url)


@pytest.mark.django_db
def test_buckets_serve_as_archive_replica_and_work_area(s3, settings):
    settings.ARCHIVE_URL, settings.WORK_URL = s3.new_bucket(object_lock=True) + "&lock_days=1", s3.new_bucket()
    settings.REPLICA_URLS = [s3.new_bucket()]
    make_user(make_producer())
    files = sips.pdfs(1)
    aip = ingest.archive_unit("1", files)
    ingest.refused(ingest.submit(sips.unit("1", files), files))
    assert verified(aip).problems == []
    assert stores.replicas()[0].sizes(aip.folder) == stores.archive().sizes(aip.folder)
    assert list(stores.work().walk())

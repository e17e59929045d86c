import hashlib
from pathlib import Path

import pytest
from django.core.management import CommandError

from aip.making import versions
from aip.models import Aip
from tests.support import sips
from tests.support.aggregations import archive_fascicolo, archive_units, chains, run, seal_serie, valid, verified
from tests.support.ingest import archive_modification, package_of
from tests.support.producers import make_producer, make_user

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def producer():
    producer = make_producer(algoritmo_hash="SHA-1")
    make_user(producer)
    return producer


def rehash(algorithm="SHA-512"):
    return run("rehash", "--producer", "aoo_test", "--algorithm", algorithm)


def head(number):
    return Aip.objects.heads().get(number=number)


def test_every_file_gets_the_stronger_hash_and_keeps_the_old_one():
    (first,) = archive_units(1)
    before = package_of(first)
    assert "1 AIPs have a new version" in rehash()
    content, index = package_of(head("1")), versions.read_index(head("1"))
    assert len(index.files) > 3
    for file in index.files:
        assert file.hash.value == hashlib.sha512(content[file.path]).hexdigest()
        assert file.previous_hash.hash.value == hashlib.sha1(content[file.path]).hexdigest()
        assert file.previous_hash.index_id == first.index_urn
    valid(content["indiceAIP_DigiP.xml"], "sincro-2020.xsd")
    assert (verified(head("1")).findings, package_of(first)) == ((), before)
    assert "0 AIPs" in rehash()
    assert archive_units(2)[0].algorithm == "SHA-512"


def test_a_fascicolo_follows_its_members_and_a_serie_is_named():
    archive_fascicolo("F", ["1"])
    archive_units(1)
    run("seal")
    seal_serie()
    assert "The serie Determine-2026 still uses SHA-1" in rehash()
    assert [finding.fault.name for finding in verified(head("1")).findings] == ["EARLIER_VERSION"]
    seal_serie()
    run("seal")
    assert set(chains(head("1"))) == {"direct", "elenco", "fascicolo", "serie"}


def test_a_modification_after_a_change_of_algorithm_rehashes_what_it_keeps(producer):
    archive_units(1)
    producer.algoritmo_hash = "SHA-256"
    producer.save()
    index = versions.read_index(archive_modification("1", sips.pdfs(1)))
    assert {file.hash.function for file in index.files} == {"SHA-256"}
    assert {bool(file.previous_hash) for file in index.files} == {True, False}


def test_a_damaged_file_is_never_given_a_new_hash(settings):
    damaged, _ = archive_units(1, 2)
    path = Path(settings.ARCHIVE_URL, next(entry.key for entry in damaged.entries if entry.part == "submitted"))
    path.chmod(0o600)
    path.write_bytes(b"rotto")
    with pytest.raises(CommandError, match="1 AIPs were left"):
        rehash()
    assert (head("1").version, head("2").version) == (1, 2)


def test_there_is_no_way_back_to_a_weaker_hash():
    rehash()
    with pytest.raises(CommandError, match="stronger"):
        rehash("sha-256")

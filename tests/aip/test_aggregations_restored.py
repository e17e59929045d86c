from datetime import timedelta

import pytest
from django.utils import timezone

from aip.elenchi import gathering
from aip.fascicoli import completion
from aip.models import Aip
from aip.serie.models import Edition, Serie
from digip.storage import recovery
from digip.storage.folders import Folder
from digip.storage.models import Holding
from tests.support.aggregations import (
    archive_fascicolo,
    archive_units,
    chains,
    lose_catalogue,
    restore,
    run,
    seal_serie,
    zip_of,
)
from tests.support.producers import make_producer, make_user
from tests.support.tsa import running_tsa

pytestmark = pytest.mark.django_db


def packages():
    return {aip.uuid: zip_of(aip) for aip in Aip.objects.all()}


@pytest.mark.parametrize("form", ["CAdES", "XAdES"])
def test_every_zip_has_the_same_bytes_after_a_rebuild(settings, form):
    producer = make_producer(formato_firma=form)
    producer.typologies.filter(name="Determina").update(timestamp=True)
    make_user(producer)
    with running_tsa() as tsa:
        settings.TSA_URL = tsa.url
        archive_fascicolo("F", ["1", "3"])
        archive_fascicolo("G", ["1", "5"])
        archive_units(1, 3)
        seal_serie("--non-prodotte", "2=Annullato")
        run("seal")
        run("rehash", "--producer", "aoo_test", "--algorithm", "SHA-512")
        seal_serie()
    settings.TSA_URL = ""
    producer.refresh_from_db()
    producer.firma_esterna = True
    producer.save()
    seal_serie("--descrizione", "Sostituita prima della firma")
    seal_serie("--descrizione", "Da firmare")
    before, waiting = packages(), set(gathering.waiting().values_list("uuid"))

    folders = lose_catalogue()
    assert not Serie.objects.exists()
    for _ in range(2):
        restore(folders)
        assert packages() == before
    gathering.enlist_unlisted()
    assert set(gathering.waiting().values_list("uuid")) == waiting
    assert [each.state.name for each in Edition.objects.order_by("version")] == ["SEALED", "SEALED", "TO_SIGN"]
    assert "Nothing has changed" in seal_serie()
    archive_units(5)
    assert [aip.number for aip in completion.ready()] == ["G"]


def test_a_unit_that_comes_back_rejoins_its_serie_at_the_next_rebuild():
    make_user(make_producer())
    late, _ = archive_units(1, 2)
    seal_serie()
    before, folders = packages(), lose_catalogue()
    restore(path for path in folders if path != late.folder)
    restore(folders)
    assert packages() == before


def test_members_that_were_disposed_of_are_passed_over():
    make_user(make_producer())
    gone, kept = archive_units(1, 2)
    archive_fascicolo("F", ["1", "2"])
    seal_serie()
    run("seal")
    before = zip_of(kept)
    restore([path for path in lose_catalogue() if path != gone.folder])
    assert (zip_of(Aip.objects.get(number="2")), list(completion.ready())) == (before, [])


class Death(BaseException):
    """Nothing catches it, as nothing catches SIGKILL."""


@pytest.mark.parametrize("recovered_first", [True, False])
@pytest.mark.parametrize("kind", ["aip", "elenco", "elenco-seal", "serie", "serie-seal"])
def test_a_crash_between_the_archive_and_the_commit_leaves_one_truth(monkeypatch, kind, recovered_first):
    make_user(make_producer())
    archive_fascicolo("F", ["1"])
    (unit,) = archive_units(1)
    close = Folder.close

    def close_and_die(folder, data):
        close(folder, data)
        if folder.kind == kind:
            raise Death

    def work():
        run("seal")
        seal_serie()

    def recover():
        Holding.objects.update(created_at=timezone.now() - timedelta(minutes=1))
        recovery.settle_interrupted()

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "close", close_and_die)
        with pytest.raises(Death):
            work()
    for step in (recover, work) if recovered_first else (work, recover):
        step()
    assert not Holding.objects.exclude(state="closed").exists()
    assert set(chains(unit)) == {"direct", "elenco", "fascicolo", "serie"}
    before = packages()
    restore(lose_catalogue())
    assert packages() == before

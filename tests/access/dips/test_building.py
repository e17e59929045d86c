import hashlib
import io
from datetime import timedelta
from urllib.parse import unquote

import pytest
from django.core.exceptions import ValidationError
from django.utils import timezone

from access import tasks
from access.dips import building, layout, ordering, upkeep
from access.models import Dip, SearchRow
from aip.making import reissue
from aip.models import Aip
from aip.verification.packages import verify
from digip.database import protection
from digip.jobs import policies
from digip.journal import events
from digip.signatures.trust import TrustStore
from digip.storage import pause, stores
from tests.support import aggregations
from tests.support.access import built, catalogued, damage, zip_of
from tests.support.ingest import archive_modification, archive_unit, unzipped
from tests.support.producers import make_producer, make_user
from tests.support.sips import File, pdf, pdfs
from tests.support.tools import needs

INDEX = "indiceDIP_DigiP.xml"
SEALED = {INDEX, f"{INDEX}.p7m"}


def sound(dip):
    """Its files, once `digip verify` has found nothing to say."""
    package = zip_of(dip)
    report = verify(io.BytesIO(package), TrustStore.from_files([aggregations.ca()]))
    assert report.findings == ()
    assert (dip.size, dip.sha256) == (len(package), hashlib.sha256(package).hexdigest())
    return unzipped([package])


def test_a_single_dip_holds_what_its_own_sip_brought(user):
    files, added = pdfs(2), File("R1", "Rettifica è.PDF", pdf())
    first, second = archive_unit("1", files, subject="Collaudo"), archive_modification("1", [added])
    held = sound(built(user, first))
    assert {name: held[name] for name in held.keys() - SEALED} == {f"{first.uuid}{f.id}.pdf": f.data for f in files}
    held = sound(built(user, second))
    assert held.keys() == {f"{second.uuid}R1.pdf", *SEALED}
    assert "Rettifica è.PDF" in held[INDEX].decode()
    assert "Collaudo" in held[INDEX].decode()


@needs("openssl")
def test_every_index_of_a_complete_dip_holds_under_tools_that_are_not_ours(user):
    first, second = archive_unit("1"), archive_modification("1", pdfs(1))
    archive_unit("2")
    held = sound(built(user, first, kind="complete"))
    assert {name.partition("/")[0] for name in held} == {str(first.uuid), str(second.uuid), *SEALED}
    for folder in ("", f"{first.uuid}/", f"{second.uuid}/"):
        assert aggregations.opened(held[f"{folder}{INDEX}.p7m"]) == held[folder + INDEX]
        index = aggregations.valid(held[folder + INDEX], "sincro-2020.xsd")
        listed = {unquote(file.findtext("{*}Path")): file.findtext("{*}Hash") for file in index.iter("{*}File")}
        inside = {name.removeprefix(folder): data for name, data in held.items() if name.startswith(folder)}
        assert listed == {name: hashlib.sha256(inside[name]).hexdigest() for name in inside.keys() - SEALED}


def test_several_aips_have_a_folder_each_and_the_producers_own_parameters(user):
    vars(user.producer).update(descrittore_dip="PIndexDIP.xml", algoritmo_hash="SHA-512", firma_aip=False)
    user.producer.save()
    aips = [archive_unit(), archive_unit()]
    held = sound(built(user, *aips))
    assert {"PIndexDIP.xml.p7m", *(f"{aip.uuid}/{aip.uuid}F1.pdf" for aip in aips)} <= held.keys()
    assert b"SHA-512" in held["PIndexDIP.xml"]


def test_ids_that_are_no_file_names_stay_apart_and_inside_the_package(user):
    files = [File(identifier, f"{n}.pdf", pdf()) for n, identifier in enumerate(("a/1", "A_1", "../x", "è:*?"))]
    held = sound(built(user, archive_unit("1", files)))
    assert sorted(held[name] for name in held.keys() - SEALED) == sorted(file.data for file in files)
    assert len({name.lower() for name in held if "/" not in name}) == 6


def test_aips_that_brought_no_file_still_give_a_sound_dip(user):
    unit = archive_unit("1", files := pdfs(1))
    fascicolo = aggregations.archive_fascicolo("F-1", ["1"])
    aggregations.seal_serie()
    rehashed = reissue.reissue(unit, "Prova.")
    annulment = archive_modification("1", change="Annullamento")
    assert sound(built(user, rehashed))[f"{rehashed.uuid}F1.pdf"] == files[0].data
    assert b"Annullamento" in sound(built(user, annulment))[f"{annulment.uuid}IndiceSip.xml"]
    assert f"{fascicolo.uuid}IndiceSip.xml" in sound(built(user, fascicolo))
    assert any("IndiceVolumeSerie" in name for name in sound(built(user, Aip.objects.get(kind="SE"))))
    assert built(user, *Aip.objects.all(), kind="complete").ready


def test_a_complete_dip_leaves_out_the_versions_that_the_user_may_not_see(user, clerk):
    first = archive_unit("1", org_unit="RAG")
    Aip.objects.filter(pk=archive_modification("1", pdfs(1)).pk).update(confidentiality=1)
    assert {name.partition("/")[0] for name in sound(built(clerk, first, kind="complete"))} == {
        str(first.uuid),
        *SEALED,
    }


def test_an_order_is_refused_whole_and_says_why(user, clerk):
    own, hidden = catalogued(user.producer, org_unit=clerk.units.get()), catalogued(user.producer)
    with pytest.raises(ValidationError, match=str(hidden.uuid)):
        built(clerk, own, hidden)
    with pytest.raises(ValidationError, match="produ"):
        built(make_user(None, "staff"), own, catalogued(make_producer("altro")))
    assert not Dip.objects.exists()


def test_a_dip_is_its_owners_only_and_only_while_they_may_see_all_of_it(user, clerk):
    dip = built(user, archive_unit(org_unit="RAG"), archive_unit(org_unit="RAG", confidential=True))
    assert list(Dip.objects.visible_to(user)) == [dip]
    assert not Dip.objects.visible_to(make_user(user.producer, "colleague", clearance=9))
    user.clearance = 0
    assert not Dip.objects.visible_to(user)


def test_damage_fails_the_dip_and_leaves_no_file(user):
    aip = archive_unit()
    damage(aip.entries[1].key)
    dip = built(user, aip)
    assert (dip.state, dip.fault, stores.work().exists(dip.key)) == ("failed", "damaged", False)


def test_a_passing_fault_is_retried_and_a_lasting_one_ends(user, monkeypatch):
    aip = archive_unit()
    with monkeypatch.context() as patch:
        patch.setattr(layout.seal, "current", lambda: 1 / 0)
        passing, lasting = built(user, aip), built(user, aip)
        for _ in range(policies.DIP.attempts):
            building.build(str(lasting.uuid))
    assert (passing.state, upkeep.take_neglected()) == ("waiting", [])
    Dip.objects.update(queued_at=timezone.now() - 2 * policies.DIP.pause_after(1))
    assert (upkeep.take_neglected(), upkeep.take_neglected()) == ([passing.uuid], [])
    stores.work().put(passing.key, [b"left by a worker that died"])
    for _ in range(2):
        tasks.build_dip(str(passing.uuid))
    assert sound(Dip.objects.get(pk=passing.pk))
    assert Dip.objects.get(pk=lasting.pk).state == "failed"
    assert [event.action for event in events.history(passing.uuid)] == ["dip", "dip-built"]


def test_dips_go_after_the_producers_period_and_so_do_stray_files(user, django_capture_on_commit_callbacks):
    aip = archive_unit()
    old, new = built(user, aip), built(user, aip)
    assert round((new.expires_at - new.created_at) / timedelta(days=1)) == user.producer.periodo_conservazione_dip
    Dip.objects.filter(pk=old.pk).update(expires_at=timezone.now())
    assert list(Dip.objects.visible_to(user)) == [new]
    stores.work().put("dips/stray.zip", [b"x"])
    with django_capture_on_commit_callbacks(execute=True):
        tasks.remove_old_dips()
    assert (list(Dip.objects.all()), list(stores.work().sizes("dips"))) == ([new], [f"{new.uuid}.zip"])


def test_deleting_an_aip_takes_every_dip_that_holds_it(user, django_capture_on_commit_callbacks):
    kept, doomed = archive_unit(), catalogued(user.producer)
    both, other = built(user, kept), built(user, kept)
    both.aips.add(doomed)
    with django_capture_on_commit_callbacks(execute=True), protection.lifted():
        Aip.objects.filter(pk=doomed.pk).delete()
    assert (list(Dip.objects.all()), list(stores.work().sizes("dips"))) == ([other], [f"{other.uuid}.zip"])
    assert [row.aip for row in SearchRow.objects.all()] == [kept]


def test_a_dip_removed_while_it_is_built_leaves_no_file(user, monkeypatch):
    dip, members = ordering.order(user, [archive_unit().uuid], "single"), layout.members

    def interrupted(*arguments):
        yield from members(*arguments)
        Dip.objects.all().delete()

    monkeypatch.setattr(layout, "members", interrupted)
    building.build(str(dip.uuid))
    assert stores.work().sizes("dips") == {}


def test_a_dip_waits_for_a_rebuild(user):
    aip = archive_unit()
    pause.begin("prova")
    dip = built(user, aip)
    assert (dip.state, dip.attempts) == (Dip.State.WAITING, 0)
    pause.end()
    building.build(str(dip.uuid))
    assert Dip.objects.get().ready

import pytest
from django.urls import reverse
from lxml import etree

from ingest import layout
from ingest.kip import Caveat, Topic
from ingest.models import Sip
from ingest.pipeline import restart
from ingest.reports import stored_files
from ingest.rules import caveats
from tests.support.custody import command, lose_database
from tests.support.esiti import text_of
from tests.support.ingest import advance
from tests.support.producers import make_user
from tests.support.stages import receive_unit

NEAR, LEFT_OUT = Caveat(Topic.KEY, "Somiglia a [PG/77]."), Caveat(Topic.FILES, "Manca [a\x00.pdf]")


@pytest.fixture(autouse=True)
def user(producer):
    return make_user(producer)


def warned(sip):
    listed = etree.fromstring(stored_files.read(sip, layout.RDV)).iterfind("SIP/RegoleNonValidate/PROCESSO")
    found = {each.findtext("nomeRule"): (each.findtext("tipoRule"), each.findtext("messaggio")) for each in listed}
    return {name: warning for name, warning in found.items() if name in list(Topic)}


def received_with(*found, **options):
    sip = receive_unit("1", **options)
    sip.findings = caveats.at_receipt(found)
    sip.save()
    return sip


def test_the_rdv_names_each_caveat_once_under_its_topic_and_stays_positive():
    sip = advance(received_with(NEAR, LEFT_OUT, NEAR, Caveat(Topic.KEY, "E a [pg/77]")))
    assert (sip.code, sip.state) == ("000", "ARCHIVED")
    assert warned(sip) == {
        "CHIAVE_SIMILE": ("WARNING", "Somiglia a [PG/77]; E a [pg/77]"),
        "FILE_NON_CONSERVATI": ("WARNING", "Manca [a\ufffd.pdf]"),
    }


def test_a_plain_sip_has_no_caveat():
    assert warned(advance(received_with())) == {}


def test_the_page_shows_a_caveat_after_a_rebuild(client, user):
    advance(received_with(NEAR))
    lose_database()
    assert command("rebuild")[0] == 0
    client.force_login(user)
    assert "Somiglia a [PG/77]" in text_of(client.get(reverse("ingest:sip", args=[Sip.objects.get().uuid])))


def test_another_round_keeps_the_caveats_of_the_receipt_and_drops_those_of_the_stages(producer):
    producer.ingest_hash_check_enable = False
    producer.save()
    sip = received_with(NEAR, valid=False)
    sip.findings |= caveats.in_a_stage(sip, LEFT_OUT)
    sip.save()
    assert set(warned(advance(sip))) == {"CHIAVE_SIMILE", "FILE_NON_CONSERVATI"}
    restart.restore(sip)
    assert set(warned(advance(sip))) == {"CHIAVE_SIMILE"}

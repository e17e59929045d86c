"""This module is a whole second protocol, which knows nothing of Marche's index or RdC."""

import hashlib
import importlib
from dataclasses import replace

import pytest
from django.http import HttpResponse
from django.test import Client
from django.urls import clear_url_caches, path, reverse

from aip.keys import Key
from digip import xmltools
from digip.producers import channels
from digip.producers.configuration import BadConfiguration, configure
from digip.producers.models import User
from digip.storage.scratch import scratch_folder
from ingest import protocols
from ingest.checks import caller, files, index, key
from ingest.checks.case import Aspect, Failure
from ingest.dialects.encoding import Decoded
from ingest.dialects.indexes import PROPRIETARY, SINCRO, Reader
from ingest.intake.receiving import receive
from ingest.kip import Component, Dialect, Document, DocumentRole, Kip
from ingest.models import Refusal, Sip, State
from ingest.pipeline import restart
from ingest.recheck.rereading import reread
from ingest.submission import ReceivedFile, Submission
from tests.support import admin, ingest, sips
from tests.support.custody import command, lose_database
from tests.support.esiti import text_of
from tests.support.producers import make_user

PDF = sips.pdf("Nota")


def read(data, encoding, producer):
    note = xmltools.parse(data)
    document = Document(DocumentRole.MAIN, "D", "Nota", (Component("F", "nota.pdf", format="PDF"),))
    its_key = Key(note.get("n"), 2026, "NOTE")
    return Kip(
        Dialect.UNIT, its_key, note, note.get("v"), typology="Determina", subject=note.text, documents=(document,)
    )


def is_polite(case):
    if "prego" not in case.kip.subject:
        yield Failure("RUDE", "Manca la cortesia")


def reply(case, sip):
    return f"<esito>{sip or case.failures[0].code}</esito>".encode()


def take_note(request):
    user = User.objects.get(username="app")
    with scratch_folder() as scratch:
        (scratch / "F").write_bytes(PDF)
        file = ReceivedFile("F", "", scratch / "F", len(PDF), hashlib.sha256(PDF).hexdigest())
        submission = Submission(producer=user.producer, user=user, origin="NOTE", index=request.body, files=(file,))
        return HttpResponse(receive(submission).rdc)


urlpatterns = [path("note", take_note)]

NOTES = protocols.Protocol(
    origins={"NOTE": "Short notes"},
    channel="NOTE",
    comes_with="REST",
    routes=__name__,
    versions={Dialect.UNIT: ("7",)},
    reader=Reader(decode=lambda data, charset: Decoded(data), load=read, reread=read),
    checks=(
        (Aspect.CREDENTIALS, caller.may_submit),
        (Aspect.INDEX, index.is_valid),
        (Aspect.VERSION, index.version_matches),
        (Aspect.INDEX, is_polite),
        (Aspect.FILES, files.are_those_declared),
        (Aspect.KEY, key.is_free),
    ),
    receipt=reply,
    first_state=State.SUBMITTED,
)


def reload_routes():
    for module in ("ingest.protocols.urls", "digip.urls"):
        importlib.reload(importlib.import_module(module))
    clear_url_caches()


@pytest.fixture
def notes(producer):
    make_user(producer)
    protocols.register(NOTES)
    reload_routes()
    yield
    protocols._registered.remove(NOTES)
    del channels.COMES_WITH["NOTE"]
    reload_routes()


def send(text="Si archivi, prego", version="7"):
    response = Client().post("/note", f'<nota n="1" v="{version}">{text}</nota>', "text/xml")
    return xmltools.parse(response.content).text


def test_a_second_protocol_carries_a_sip_to_its_aip(notes, client):
    sip = Sip.objects.get(uuid=send())
    assert (sip.origin, sip.state, sip.version) == ("NOTE", "SUBMITTED", "7")
    aip = ingest.advance(sip).aip
    assert (str(aip.key), aip.subject) == (str(Key("1", 2026, "NOTE")), "Si archivi, prego")
    assert {PDF, f"<esito>{sip.uuid}</esito>".encode()} <= set(ingest.package_of(aip).values())
    assert reread(sip, "").kip.subject == aip.subject
    assert send() == "UD-002-001"
    client.force_login(sip.user)
    assert "Short notes" in text_of(client.get(reverse("ingest:sip", args=[sip.uuid])))
    assert ingest.archive_unit().subject != aip.subject


def test_its_own_checks_and_versions_refuse_into_the_cestino(notes):
    assert (send("Si archivi"), send(version="1.6")) == ("RUDE", "UD-001-011")
    assert set(Refusal.objects.values_list("origin", "rdc")) == {
        ("NOTE", "<esito>RUDE</esito>"),
        ("NOTE", "<esito>UD-001-011</esito>"),
    }


def test_its_reader_reads_the_sip_after_a_rebuild_and_a_restore(notes, producer):
    uuid = send()
    lose_database()
    assert command("rebuild")[0] == 0
    producer.typologies.update(formats=["XML"])
    sip = ingest.advance(Sip.objects.get(uuid=uuid))
    assert sip.state == "NOT_VALIDATED"
    producer.typologies.update(formats=[])
    restart.restore(sip)
    assert sip.state == "SUBMITTED"
    assert ingest.advance(sip).aip.subject == "Si archivi, prego"


@pytest.mark.parametrize(
    ("named", "off", "taken"),
    [
        ("REST", [], {"REST", "NOTE"}),
        ("FLUSSO", [], {"FLUSSO"}),
        ("ENTRAMBI", [], {"REST", "FLUSSO", "NOTE"}),
        ("ENTRAMBI", ["NOTE"], {"REST", "FLUSSO"}),
    ],
)
def test_a_producer_has_its_channel_wherever_it_has_rest_unless_turned_off(notes, producer, named, off, taken):
    producer.channels, producer.channels_off = named, off
    producer.save()
    assert set(filter(producer.takes, ["REST", "FLUSSO", "NOTE", "IGNOTO"])) == taken
    assert (send() == "UD-001-008") == ("NOTE" not in taken)


def test_the_channel_is_turned_off_in_toml_and_on_again_in_admin(notes, producer, tmp_path, client):
    names = "".join(f'{name} = "{getattr(producer, name)}"\n' for name in ("ambiente", "ente", "struttura"))
    file = tmp_path / "producer.toml"
    file.write_text(f'[[producer]]\n{names}channels_off = ["nota"]')
    with pytest.raises(BadConfiguration, match=r"channels_off.*NOTA"):
        configure(file)
    file.write_text(f'[[producer]]\n{names}channels_off = ["note"]')
    configure(file)

    for editor, stays_off in (
        (make_user(producer, "own", is_staff=True), True),
        (make_user(None, "k", is_staff=True), False),
    ):
        client.force_login(editor)
        assert admin.submit(client, admin.admin_url(producer)).status_code == 302
        assert send() == "UD-001-008"
        assert admin.submit(client, admin.admin_url(producer), channels_off=None).status_code == 302
        assert (send() == "UD-001-008") == stays_off


@pytest.mark.parametrize("origin", ["REST", "WEB", "FLUSSO"])
def test_what_the_first_release_stored_tells_the_protocol(origin):
    first_state = "SUBMITTED" if origin == "FLUSSO" else "RECEIVED"
    for dialect, reader in (
        ("UnitaDocumentaria", PROPRIETARY),
        ("UnitaDocAggAllegati", PROPRIETARY),
        ("SInCRO", SINCRO),
    ):
        protocol = Sip(origin=origin, dialect=dialect).protocol
        assert (protocol.reader, protocol.first_state) == (reader, first_state)


def test_no_other_reader_stands_in_for_one_that_is_not_installed():
    with pytest.raises(LookupError, match="No installed protocol takes UnitaDocumentaria from NOTE"):
        reread(Sip(origin="NOTE", dialect="UnitaDocumentaria"), "")


@pytest.mark.parametrize(("origin", "words"), [("REST", "Two protocols"), ("TOO_LONG", "longer than 6")])
def test_an_origin_that_is_taken_or_cannot_be_stored_is_refused(origin, words):
    with pytest.raises(ValueError, match=words):
        protocols.register(replace(NOTES, origins={origin: origin}))

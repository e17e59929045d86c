import shutil

import pytest

from aip.models import Aip
from digip.journal import events, volumes
from digip.producers.shared_folders import Folder, SharedFolders
from digip.storage import stores
from ingest.flusso import replies
from ingest.losses import notice, tasks
from ingest.models import RegisterEntry, Sip
from ingest.pipeline import restart
from tests.support import flusso, ingest, sips
from tests.support.aggregations import archive_units
from tests.support.custody import command, lose_database, lose_folder, replace_disk, submission_status, unmounted
from tests.support.producers import make_producer, make_user
from tests.support.stages import receive_unit


@pytest.fixture(autouse=True)
def producer(db, settings, data_folder):
    settings.REPLICA_URLS = [str(data_folder / "replica")]
    producer = make_producer(email="protocollo@example.org")
    make_user(producer)
    archive_units(1)
    return producer


def in_the_archive_alone(sip):
    with unmounted(stores.replicas()[-1]):
        assert ingest.advance(sip).finished_at is None
    return sip


def test_a_sip_lost_with_the_disk_is_declared_lost_and_can_be_sent_again(client, mailbox):
    sip = in_the_archive_alone(receive_unit("chiave2"))
    replace_disk(stores.archive())
    assert submission_status("chiave2") == 503, "UD-002-001 would say that we hold it"
    status, output = command("replicate")
    assert (status, f"LOST  the SIP {sip.uuid}" in output) == (1, True)

    client.force_login(sip.user)
    told = client.get(f"/api/v1/sips/{sip.uuid}/").json()
    assert (told["state"], told["transition"], told["code"], told["aip"]) == ("LOST", "ERROR", "", None)
    assert "versato di nuovo" in told["reason"]
    assert told["reason"] in client.get(f"/digipark-web/rdv?UUID={sip.uuid}").text
    page = client.get(f"/esiti/sip/{sip.uuid}/").text
    assert ("va versato di nuovo" in page, "sip.zip" in page) == (True, False)
    assert events.history(sip.uuid).filter(action="LOST").count() == 1
    tasks.tell_producers()
    (mail,) = mailbox.messages
    assert (str(sip.uuid) in mail.get_content(), "chiave2" in mail.get_content()) == (True, False)
    with pytest.raises(restart.Forbidden):
        restart.restore(sip)

    assert archive_units("chiave2")[0].hierarchy == "P"
    assert [command("replicate")[0], command("audit")[0]] == [0, 0]


def test_the_loss_and_its_register_line_outlive_the_database_even_if_the_old_disk_comes_back():
    sip = in_the_archive_alone(receive_unit("2"))
    old = replace_disk(stores.archive())
    command("replicate")
    (again,) = archive_units(2)
    volumes.seal_now()
    shutil.copytree(old / sip.folder, stores.archive().path(sip.folder))
    lose_database()
    assert [command("rebuild")[0], command("audit")[0]] == [0, 0]
    assert (Sip.objects.get(uuid=sip.uuid).state, Aip.objects.get(number="2").uuid) == ("LOST", again.uuid)
    assert RegisterEntry.objects.get(sip=sip.uuid).number == 2


def test_no_sip_is_declared_lost_while_a_copy_is_away():
    sip = in_the_archive_alone(receive_unit("2"))
    with unmounted(stores.archive()):
        assert [command(name)[0] for name in ("rebuild", "audit")] == [2, 2]
    shutil.rmtree(stores.archive().path(sip.folder))
    with unmounted(stores.replicas()[0]):
        command("rebuild")
    sip.refresh_from_db()
    assert (sip.finished_at, sip.holds_key) == (None, True)
    status, output = command("audit")
    assert (status, str(sip.uuid) in output, submission_status("2")) == (1, True, 503)
    assert (command("rebuild")[0], submission_status("2")) == (1, 200)


def test_a_sip_that_one_replica_has_is_saved_from_there(settings, data_folder):
    settings.REPLICA_URLS = [*settings.REPLICA_URLS, str(data_folder / "second")]
    command("replicate")
    sip = in_the_archive_alone(receive_unit("2"))
    replace_disk(stores.archive())
    status, output = command("replicate")
    assert (status, "copied back" in output, ingest.advance(sip).state) == (0, True, "ARCHIVED")
    assert command("audit")[0] == 0


def test_a_lost_modification_does_not_hold_up_the_next():
    in_the_archive_alone(ingest.accepted(ingest.submit(sips.modification("1"), path=ingest.MODIFY)))
    replace_disk(stores.archive())
    command("replicate")
    assert ingest.archive_modification("1").version == 2


def test_the_sender_of_a_zip_finds_a_notice_of_its_loss(producer):
    flusso.deposit(producer, flusso.unit_package("2"))
    sip = in_the_archive_alone(Sip.objects.get(number="2"))
    replies.publish_rdvs()
    replace_disk(stores.archive())
    command("replicate")
    replies.publish_rdvs()
    assert "LOST" in (SharedFolders.of(producer)[Folder.RDV] / f"AVVISO_{sip.uuid}.txt").read_text()


def test_an_e_mail_that_could_not_be_sent_is_tried_again(mailbox, producer):
    in_the_archive_alone(receive_unit("2"))
    replace_disk(stores.archive())
    mailbox.refused.add(producer.email)
    assert "No e-mail" in command("replicate")[1]
    mailbox.refused.clear()
    tasks.tell_producers()
    assert [mail["Subject"] for mail in mailbox.messages] == [f"[DigiP] {notice.SUBJECT}"]


def test_a_key_is_not_called_taken_when_its_record_is_in_no_copy():
    files = sips.pdfs(1)
    assert ingest.refused(ingest.submit(sips.unit("1", files), files))[0] == "UD-002-001"
    lose_folder(Aip.objects.get().folder)
    assert submission_status("1") == 503

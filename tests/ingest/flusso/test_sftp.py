import os
import signal
import subprocess

import pytest

from digip.producers.models import Producer, User
from digip.producers.shared_folders import Folder, SharedFolders
from ingest.flusso import replies
from ingest.flusso.sftp import server
from ingest.flusso.uploads import Notes
from ingest.models import Sip
from tests.support import openssh, sips
from tests.support.flusso import collect, drop, proprietary_package, receipt, unit_package
from tests.support.ingest import advance, archive_unit
from tests.support.openssh import listing
from tests.support.producers import PASSWORD, make_user
from tests.support.service import wait_for
from tests.support.tools import needs

pytestmark = [needs("sftp"), pytest.mark.django_db(transaction=True)]


def new_key(path):
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", path], check=True)
    return path.with_suffix(".pub").read_text()


def test_host_keys_last_and_are_private(keys, tmp_path_factory):
    (folder,) = tmp_path_factory.getbasetemp().glob("keys[0-9]*")
    assert server.host_keys(folder) == keys
    assert {path.stat().st_mode & 0o777 for path in folder.iterdir()} == {0o600}


def test_an_upload_renamed_into_place_is_taken_as_its_senders(sftp, producer):
    assert sftp("put -p pacco.zip SIP/pacco.part\nchmod 0 SIP/pacco.part\nls -l SIP\ndf SIP").returncode == 0
    collect(producer)
    assert receipt(producer) == []
    assert sftp("rename SIP/pacco.part SIP/pacco.zip").returncode == 0
    collect(producer)
    assert Sip.objects.get().user.username == "app"
    assert (
        sftp(
            "get RDV/RDC_pacco.zip.csv\nmkdir RDV/letti\nrename RDV/RDC_pacco.zip.csv RDV/letti/1\nrm RDV/letti/1"
        ).returncode
        == 0
    )


def test_one_user_cannot_submit_in_anothers_name(sftp, producer):
    make_user(producer, "collega")
    sftp("put pacco.zip SIP/", user="collega")
    collect(producer)
    assert receipt(producer)[0]["Messaggio"].startswith("UD-001-008")


def test_a_key_signs_in_only_its_owner(sftp, producer, tmp_path):
    make_user(producer, "collega", ssh_keys=f"# ufficio\r\nnon una chiave\r\n{new_key(tmp_path / 'id')}")
    make_user(producer, "lontano", ssh_keys='from="192.0.2.1" ' + (tmp_path / "id.pub").read_text())
    allowed = [
        user for user in ("collega", "app", "lontano") if not sftp("ls", user=user, key=tmp_path / "id").returncode
    ]
    assert allowed == ["collega"]


def test_a_wrong_password_a_disabled_user_and_the_conservators_staff_stay_out(sftp, producer):
    make_user(producer, "uscito", is_active=False)
    make_user(None, "custode")
    for login in ({"password": "errata"}, {"user": "uscito"}, {"user": "custode"}, {"user": "nessuno"}):
        assert "Permission denied" in sftp("ls", **login).stderr


def test_a_person_who_needs_a_second_factor_needs_a_key(sftp, tmp_path):
    Producer.objects.update(require_totp=True)
    User.objects.update(ssh_keys=new_key(tmp_path / "id"))
    assert "Permission denied" in sftp("ls").stderr
    assert sftp("ls", key=tmp_path / "id").returncode == 0
    User.objects.update(is_application=True)
    assert sftp("ls").returncode == 0


def test_a_session_is_confined_to_the_four_folders(sftp, producer, tmp_path):
    assert listing(sftp("cd ../..\nls -1a")) == set(Folder)
    folders = SharedFolders.of(producer)
    (folders[Folder.RDV] / "r").write_text("ricevuta")
    (tmp_path / "outside").mkdir()
    (tmp_path / "outside" / "file").write_text("fuori")
    (folders[Folder.RDV] / "link").symlink_to(tmp_path / "outside")
    before = sorted(folders.root.rglob("*"))
    refused = [
        *("put pacco.zip /x.zip", "put pacco.zip .digip/x.zip", "put pacco.zip RDV/r", "put pacco.zip RIVERSAMENTO/x"),
        *("mkdir altro", "rmdir SIP", "rename SIP ALTRO", "rename RDV/r SIP/r", "ln RDV/r RDV/h", "ln -s RDV/r SIP/s"),
        *("get RDV/link/file", "rm RDV/link/file", "ls .digip"),
    ]
    done = sftp("\n".join(f"-{command}" for command in refused))
    assert len(done.stderr.splitlines()) == len(refused), done.stderr
    assert sorted(folders.root.rglob("*")) == before
    assert not (tmp_path / "file").exists()


def test_there_is_no_shell_command_or_forwarding(port, producer, tmp_path):
    command, environment = openssh.command_line("ssh", port, tmp_path, password=PASSWORD)
    for arguments, refusal in (
        (["-T", "127.0.0.1"], "shell request failed"),
        (["127.0.0.1", "true"], "exec request failed"),
        (["-W", f"127.0.0.1:{port}", "127.0.0.1"], "forwarding failed"),
        (["-N", "-oExitOnForwardFailure=yes", "-R", f"127.0.0.1:0:127.0.0.1:{port}", "127.0.0.1"], "forwarding failed"),
    ):
        done = subprocess.run(
            [*command, *arguments], env=environment, input="", capture_output=True, text=True, timeout=60
        )
        assert refusal in done.stderr


def test_a_reply_is_for_its_sender_and_those_cleared_for_its_sip(sftp, producer, tmp_path):
    (tmp_path / "pacco.zip").write_bytes(unit_package(confidential=True))
    sftp("put pacco.zip SIP/")
    make_user(producer, "basso")
    make_user(producer, "alto", clearance=1)
    make_user(producer, "lettore", clearance=1, roles=["ACCESS"])
    assert "not found" in sftp("get SIP/pacco.zip copia", user="basso").stderr
    collect(producer)
    sip = advance(Sip.objects.get())
    replies.publish_rdvs()
    seen = {user: len(listing(sftp("ls -1 RDV", user=user))) for user in ("app", "basso", "alto", "lettore")}
    assert seen == {"app": 3, "basso": 0, "alto": 3, "lettore": 0}
    assert sftp(f"get RDV/RDV_{sip.uuid}.xml", user="basso").returncode
    assert sftp("put pacco.zip SIP/", user="lettore").returncode


def test_riversamento_is_for_those_who_see_the_whole_archive(sftp, producer):
    archive_unit(confidential=True)
    drop(producer, b"zip", "export/a.zip", Folder.RIVERSAMENTO)
    make_user(producer, "alto", clearance=1)
    make_user(producer, "ufficio", clearance=1, units=["RAG"])
    make_user(producer, "versa", clearance=1, roles=["INGEST"])
    users = ("app", "alto", "ufficio", "versa")
    assert [user for user in users if not sftp("get RIVERSAMENTO/export/a.zip", user=user).returncode] == ["alto"]


def test_an_upload_cut_off_is_never_taken_and_can_be_resumed(sftp, port, producer, tmp_path):
    files = [sips.File("F1", "a.pdf", sips.pdf() + os.urandom(2_000_000))]
    (tmp_path / "pacco.zip").write_bytes(proprietary_package(sips.unit("1", files), files))
    (tmp_path / "batch").write_text("put pacco.zip SIP/")
    folders = SharedFolders.of(producer)
    target = folders[Folder.SIP] / "pacco.zip"
    command, environment = openssh.command_line("sftp", port, tmp_path, password=PASSWORD)
    slowly = [*command, "-l", "400", "-b", "batch", "127.0.0.1"]
    with subprocess.Popen(slowly, env=environment, cwd=tmp_path, start_new_session=True) as client:
        try:
            wait_for(lambda: target.exists() and target.stat().st_size)
            collect(producer, closed=-1, abandoned=-1)
        finally:
            os.killpg(client.pid, signal.SIGKILL)
    wait_for(lambda: Notes(folders).read(target.stat()).size)
    collect(producer, closed=-1)
    assert receipt(producer) == []

    assert sftp("reput pacco.zip SIP/pacco.zip").returncode == 0
    collect(producer)
    assert receipt(producer)[0]["Codice Esito"] == "OK"


def test_a_damaged_zip_that_its_client_closed_is_answered_without_the_long_wait(sftp, producer, tmp_path):
    (tmp_path / "pacco.zip").write_bytes(unit_package()[:-30])
    sftp("put pacco.zip SIP/")
    collect(producer, closed=-1)
    assert "ZIP incompleto" in receipt(producer)[0]["Messaggio"]

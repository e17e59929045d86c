"""The habits of ordinary SFTP clients."""

import asyncio
import os
import subprocess

import asyncssh
import pytest

from digip.producers.shared_folders import Folder, SharedFolders
from ingest.models import Sip
from tests.support import openssh, sips
from tests.support.flusso import collect, drop, proprietary_package, unit_package
from tests.support.producers import PASSWORD
from tests.support.tools import needs

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def run(producer, tmp_path):
    """`pacco.zip` takes several packets, and ends within one."""
    files = [sips.File("F1", "a.pdf", sips.pdf() + os.urandom(100_000))]
    (tmp_path / "pacco.zip").write_bytes(proprietary_package(sips.unit("1", files), files))

    def succeeds(*command, **options):
        done = subprocess.run(command, cwd=tmp_path, input="", capture_output=True, text=True, timeout=120, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return succeeds


def taken_from(producer):
    collect(producer)
    return Sip.objects.get().user.username


@needs("scp")
@pytest.mark.parametrize("protocol", ["-s", "-O"], ids=["over SFTP", "as before OpenSSH 9"])
def test_scp_reports_success_only_when_it_succeeds(protocol, run, port, producer, tmp_path):
    command, environment = openssh.command_line("scp", port, tmp_path, password=PASSWORD)
    run(*command, protocol, "-p", "pacco.zip", "127.0.0.1:SIP/", env=environment)
    assert taken_from(producer) == "app"
    run(*command, protocol, "127.0.0.1:RDV/RDC_pacco.zip.csv", ".", env=environment)
    assert b";OK;" in (tmp_path / "RDC_pacco.zip.csv").read_bytes()
    with pytest.raises(AssertionError, match="Permission denied"):
        run(*command, protocol, "pacco.zip", "127.0.0.1:RDV/", env=environment)


@needs("rclone")
def test_rclone_uploads_a_zip_and_moves_its_receipt_away(run, port, producer, tmp_path):
    remote = f":sftp,host=127.0.0.1,port={port},user=app,pass={run('rclone', 'obscure', '--', PASSWORD).strip()!r}:"
    rclone = ("rclone", "--config=/dev/null", "--retries=1", "--low-level-retries=1")
    run(*rclone, "copy", "pacco.zip", f"{remote}SIP")
    assert taken_from(producer) == "app"
    run(*rclone, "move", f"{remote}RDV", "ricevute")
    assert b";OK;" in (tmp_path / "ricevute" / "RDC_pacco.zip.csv").read_bytes()
    assert list(SharedFolders.of(producer)[Folder.RDV].iterdir()) == []


@needs("sftp")
def test_a_name_that_is_not_utf_8_is_listed_and_fetched_as_it_was_sent(sftp, producer, tmp_path):
    drop(producer, unit_package(), os.fsdecode(b"citt\xe0.zip"))
    collect(producer)
    assert sftp("ls -l RDV\nget RDV/*").returncode == 0
    assert (tmp_path / os.fsdecode(b"RDC_citt\xe0.zip.csv")).exists()


def test_attributes_sent_back_whole_as_jsch_does_and_winscps_filepart_are_accepted(port, producer):
    async def upload():
        login = {"username": "app", "password": PASSWORD, "known_hosts": None, "client_keys": None, "config": None}
        async with asyncssh.connect("127.0.0.1", port, **login) as connection, connection.start_sftp_client() as client:
            async with client.open("SIP/pacco.zip.filepart", "wb") as file:
                await file.write(unit_package())
            await client.rename("SIP/pacco.zip.filepart", "SIP/pacco.zip")
            size = (await client.stat("SIP/pacco.zip")).size
            await client.setstat("SIP/pacco.zip", asyncssh.SFTPAttrs(size=size, permissions=0o600, atime=1, mtime=1))
            with pytest.raises(asyncssh.SFTPOpUnsupported):
                await client.truncate("SIP/pacco.zip", size - 1)

    asyncio.run(upload())
    assert taken_from(producer) == "app"

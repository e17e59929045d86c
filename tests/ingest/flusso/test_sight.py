"""What each of a producer's users gets from the folders that they share."""

import pytest

from digip.producers.shared_folders import Folder, SharedFolders
from ingest.flusso import replies
from ingest.models import Sip
from tests.support import sips
from tests.support.custody import command, lose_database
from tests.support.flusso import collect, drop, proprietary_package, receipt, unit_package
from tests.support.ingest import advance
from tests.support.openssh import listing
from tests.support.producers import make_user
from tests.support.tools import needs

pytestmark = [needs("sftp"), pytest.mark.django_db(transaction=True)]

SECRET = "affido-rossi.pdf"
RDC = "RDV/RDC_pacco.zip.csv"


@pytest.fixture(autouse=True)
def colleagues(producer):
    make_user(producer, "basso")
    make_user(producer, "alto", clearance=5)


@pytest.fixture
def same_name(sftp, producer, tmp_path):
    """The RdC has a confidential refusal of one user, and then an ordinary SIP of another."""
    files = [sips.File("F1", SECRET, sips.pdf())]
    (tmp_path / "pacco.zip").write_bytes(proprietary_package(sips.unit("1", files, confidential=True), []))
    (tmp_path / "altro.zip").write_bytes(unit_package(versatore=sips.Versatore(user="basso")))
    for user, name in (("app", "pacco.zip"), ("basso", "altro.zip")):
        assert sftp(f"put {name} SIP/pacco.zip", user=user).returncode == 0
        collect(producer)
    assert SECRET in receipt(producer)[0]["Messaggio"]


@pytest.fixture
def outcomes(sftp, tmp_path):
    def of(user, path=RDC):
        done = sftp(f"get {path} rdc.csv\nls -ln {path}", user=user)
        if done.returncode:
            return done.stderr.strip()
        data = (tmp_path / "rdc.csv").read_bytes()
        assert f" {len(data)} " in done.stdout
        return [line.split(";")[5] for line in data.decode().splitlines()[1:]]

    return of


def test_a_zip_of_the_same_name_opens_none_of_the_other_rows(same_name, outcomes):
    assert (outcomes("basso"), outcomes("app"), outcomes("alto")) == (["OK"], ["ERROR", "OK"], ["ERROR", "OK"])


def test_a_user_who_clears_her_receipt_away_leaves_the_other_rows(same_name, sftp, outcomes, producer):
    assert sftp(f"mkdir RDV/letti\nrename {RDC} RDV/letti/1.txt", user="basso").returncode == 0
    assert (outcomes("basso"), outcomes("app")) == (f'File "/{RDC}" not found.', ["ERROR"])
    assert sftp(f"rm {RDC}", user="basso").returncode
    assert sftp(f"rename {RDC} RDV/letti/2.txt").returncode == 0
    assert listing(sftp("ls -1 RDV/letti", user="basso")) == {"1.txt"}
    assert sftp("rename RDV/letti RDV/miei", user="basso").returncode

    assert sftp("rename RDV/letti/1.txt RDV/letti/2.txt\nrm RDV/letti/2.txt", user="basso").returncode == 0
    assert outcomes("app", "RDV/letti/2.txt") == ["ERROR"]


def test_rows_that_a_rebuild_cannot_explain_are_for_the_highest_clearance(same_name, outcomes):
    lose_database()
    assert command("rebuild")[0] == 0
    assert (outcomes("basso"), outcomes("alto")) == (["OK"], ["ERROR", "OK"])


def test_an_rdv_or_a_notice_stays_restricted_under_any_name(sftp, producer, tmp_path):
    (tmp_path / "pacco.zip").write_bytes(unit_package(confidential=True))
    level = {"livello_di_riservatezza": "2"}
    (tmp_path / "nulla.zip").write_bytes(proprietary_package(sips.modification("7", document_data=level), []))
    sftp("put pacco.zip SIP/\nput nulla.zip SIP/")
    collect(producer)
    for sip in Sip.objects.all():
        advance(sip)
    replies.publish_rdvs()
    names = sorted(listing(sftp("ls -1 RDV")))
    assert sftp("\n".join(f"rename RDV/{name} RDV/fatto-{n}" for n, name in enumerate(names))).returncode == 0
    assert {user: len(listing(sftp("ls -1 RDV", user=user))) for user in ("app", "basso")} == {"app": 5, "basso": 0}
    for name in ("RDC_pacco.zip.csv", names[0]):
        assert "Permission denied" in sftp(f"rename RDV/fatto-4 RDV/{name}").stderr


def test_a_waiting_zip_is_its_senders_alone(sftp, producer, tmp_path):
    sftp("put pacco.zip SIP/\nmkdir IMPORT/2019\nput pacco.zip IMPORT/2019/")
    (tmp_path / "lungo").write_bytes(bytes(100_000))
    attempts = [
        *("get SIP/pacco.zip copia", "put lungo SIP/pacco.zip", "reput lungo SIP/pacco.zip", "rm SIP/pacco.zip"),
        *("rename SIP/pacco.zip SIP/mio", "rename SIP/suo SIP/pacco.zip", "rename IMPORT/2019 IMPORT/mia"),
    ]
    done = sftp("\n".join(["put lungo SIP/suo", *(f"-{attempt}" for attempt in attempts), "ls -1 SIP"]), user="basso")
    assert (len(done.stderr.splitlines()), listing(done)) == (len(attempts), {"suo"}), done.stderr
    assert (SharedFolders.of(producer)[Folder.SIP] / "pacco.zip").read_bytes() == (tmp_path / "pacco.zip").read_bytes()


def test_the_highest_clearance_may_clear_away_an_upload_but_not_read_it(sftp, producer):
    sftp("put pacco.zip SIP/a.part")
    drop(producer, b"da una condivisione", "b.part")
    assert listing(sftp("ls -1 SIP", user="basso")) == set()
    done = sftp("ls -1 SIP\n-get SIP/a.part\nrm SIP/a.part\nrm SIP/b.part", user="alto")
    assert (listing(done), "Permission denied" in done.stderr) == ({"a.part", "b.part"}, True)

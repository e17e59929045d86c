"""Backup, loss and restore of a real service."""

import base64
import json
import shutil

from lxml import etree

from tests.support import sips
from tests.support.ingest import SUBMIT, unzipped
from tests.support.service import wait_for
from tests.support.submitter import PASSWORD, enrol


def post(service, who, number):
    files = sips.pdfs(1)
    body = sips.body(sips.unit(number, files, versatore=who), files, user=who.user, password=PASSWORD)
    return service.request("POST", SUBMIT, body, {"Content-Type": sips.CONTENT_TYPE})


def get(service, path):
    login = base64.b64encode(f"lettore:{PASSWORD}".encode()).decode()
    status, body = service.request("GET", f"/api/v1/{path}/", headers={"Authorization": f"Basic {login}"})
    assert status == 200, body
    return body


def archived(service, who, number):
    sip = etree.fromstring(post(service, who, number)[1]).findtext("IdSIP")
    return wait_for(lambda: json.loads(get(service, f"sips/{sip}"))["aip"], 120)


def test_an_old_backup_and_a_rebuild_catch_up_with_the_archive(own_service, tmp_path):
    service, dump = own_service, tmp_path / "digip.dump"
    who = enrol(service, "prova")
    reader = f"User.objects.create_user('lettore', password={PASSWORD!r}, roles=['OPERATOR'], all_producers=True)"
    service.run("shell", "-c", reader)
    aips = [archived(service, who, "1")]
    service.run("backup", dump)
    aips.append(archived(service, who, "2"))
    before = [get(service, f"aips/{aip}/package") for aip in aips]
    refusal = service.attempt("restore", dump)
    assert (refusal.returncode, "not empty" in refusal.stderr, dump.stat().st_mode & 0o077) == (2, True, 0)

    service.stop()
    shutil.rmtree(service.data / "postgres")
    service.run("restore", dump)
    service.launch()
    wait_for(lambda: "DigiP cannot take SIPs yet: catalogue" in service.log.read_text(), 180)
    assert (post(service, who, "2")[0], "BEHIND THE ARCHIVE" in service.log.read_text()) == (503, True)
    service.run("rebuild")
    assert [get(service, f"aips/{aip}/package") for aip in aips] == before
    assert b"UD-002-001" in post(service, who, "2")[1]
    package = unzipped([get(service, f"aips/{archived(service, who, '3')}/package")])
    assert b"-0000003</ProtocolloRdV>" in package["indiceAIP_DigiP.xml"]
    service.run("audit")

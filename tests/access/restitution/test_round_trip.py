"""Two real installations: one gives an archive back, the other imports it."""

import base64
import hashlib
import json
import time

from lxml import etree

from tests.support import openssh, sips
from tests.support.flusso import proprietary_package, unit_package
from tests.support.ingest import SUBMIT_FASCICOLO
from tests.support.producers import PASSWORD
from tests.support.service import running, wait_for
from tests.support.tools import needs
from tests.support.zips import unzipped

CONFIGURATION = f"""
[[producer]]
name = "Comune di Test"
ambiente = "DIGIP"
ente = "comune_test"
struttura = "aoo_test"
channels = "ENTRAMBI"
parameters = {{ IMPORT_TIPOLOGIA = "Importazione", RISERVATEZZA_RISERVATO = %d }}
typology = [{{ name = "Determina" }}, {{ name = "Fascicolo", kind = "AIC" }}, {{ name = "Importazione" }}]
user = [{{ username = "app", password = "{PASSWORD}", roles = ["INGEST", "ACCESS"], clearance = 9 }}]
"""
LOGIN = {"Authorization": "Basic " + base64.b64encode(f"app:{PASSWORD}".encode()).decode()}


def configure(service, folder, confidential_level):
    (folder / "producers.toml").write_text(CONFIGURATION % confidential_level)
    service.configure(folder / "producers.toml")


def sftp(service, folder, commands):
    done = openssh.sftp(service.sftp_port, folder, commands, password=PASSWORD)
    assert done.returncode == 0, done.stderr


def get(service, path):
    status, body = service.request("GET", f"/api/v1/{path}", headers=LOGIN)
    assert status == 200, body
    return body


def archived(service, count):
    """The ZIPs of the AIPs, once there are that many."""

    def rows():
        time.sleep(0.5)
        return json.loads(get(service, "aips/?versions=all"))["results"]

    wait_for(lambda: len(rows()) == count, 180)
    return [get(service, f"aips/{row['uuid']}/package/") for row in rows()]


def pisip(package):
    return etree.fromstring(unzipped(package)["sip/SIP-UD/PISIP.xml"])


def level(package):
    return etree.fromstring(unzipped(package)["indiceAIP_DigiP.xml"]).xpath(
        "string(*/*/*/MetadatiConservazione/LivelloDiRiservatezza)"
    )


@needs("sftp")
def test_every_file_of_an_archive_survives_restitution_and_import(tmp_path):
    annex = sips.pdfs(1)
    (tmp_path / "1.zip").write_bytes(unit_package("1"))
    (tmp_path / "2.zip").write_bytes(proprietary_package(sips.modification("1", annex), annex))
    (tmp_path / "3.zip").write_bytes(unit_package("2", confidential=True))
    with running() as old:
        configure(old, tmp_path, 5)
        sftp(old, tmp_path, "put 1.zip SIP/\nput 2.zip SIP/\nput 3.zip SIP/")
        fascicolo = sips.body(sips.fascicolo("F-1"), (), password=PASSWORD, version="2.0")
        old.request("POST", SUBMIT_FASCICOLO, fascicolo, {"Content-Type": sips.CONTENT_TYPE})
        originals = archived(old, 4)
        old.run("restitution", "export", "--producer", "aoo_test")
        sftp(old, tmp_path, "get -R RIVERSAMENTO")
    assert sorted(path.read_bytes() for path in tmp_path.glob("RIVERSAMENTO/**/*.zip")) == sorted(originals)

    with running() as new:
        configure(new, tmp_path, 1)
        sftp(new, tmp_path, "put -R RIVERSAMENTO/* IMPORT/")
        imports = archived(new, 4)
    by_source = {pisip(package).findtext("PacchettoOriginale/HashSHA256"): package for package in imports}
    for original in originals:
        copy = by_source[hashlib.sha256(original).hexdigest()]
        preserved = [data for name, data in unzipped(copy).items() if name.startswith("File versati/")]
        assert sorted(preserved) == sorted(unzipped(original).values())
        assert len(pisip(copy).find("Anomalie")) == 0
        assert level(copy) == level(original)
    assert sorted(map(level, imports)) == ["0", "0", "0", "5"]

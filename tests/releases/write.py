"""Writes this release's fixture: a small archive, a dump of its database, and what its packages must hold.

python -m tests.releases.write
"""

import base64
import hashlib
import io
import json
import tarfile
import zipfile
from pathlib import Path

import digip
from tests.support import sips
from tests.support.service import running, wait_for

HERE = Path(__file__).parent
READER = "lettore"
PASSWORD = "una-password-di-prova"
_CONFIGURATION = f"""
[[producer]]
name = "Comune di Esempio"
ambiente = "DIGIP"
ente = "comune_esempio"
struttura = "aoo_esempio"
parameters = {{ INGEST_CHECK_CHIAVE = false }}
typology = [{{ name = "Determina" }}]
user = [{{ username = "{READER}", password = "{PASSWORD}", roles = ["INGEST", "ACCESS"], clearance = 9 }}]
"""


def admit_reader(service):
    path = service.data.parent / "reader.toml"
    path.write_text(_CONFIGURATION)
    service.configure(path)


def get(service, path):
    login = base64.b64encode(f"{READER}:{PASSWORD}".encode()).decode()
    status, body = service.request("GET", path, headers={"Authorization": f"Basic {login}"})
    assert status == 200, (path, body)
    return body


def members(package):
    with zipfile.ZipFile(io.BytesIO(package)) as archive:
        return {name: hashlib.sha256(archive.read(name)).hexdigest() for name in archive.namelist()}


def submit(service, number, **options):
    """The SIP's status, once it is finished."""
    files, who = sips.pdfs(1), sips.Versatore(ente="comune_esempio", struttura="aoo_esempio", user=READER)
    body = sips.body(sips.unit(number, files, versatore=who, **options), files, user=READER, password=PASSWORD)
    path, headers = "/digipark-web/api/versamentiIngest/VersamentoSync", {"Content-Type": sips.CONTENT_TYPE}
    sip = service.request("POST", path, body, headers)[1].partition(b"<IdSIP>")[2][:36].decode()
    return wait_for(lambda: (status := json.loads(get(service, f"/api/v1/sips/{sip}/")))["finished_at"] and status)


def fill(service):
    """The demo's units, modification, fascicolo and negative RdV; a confidential duplicate; elenchi and a serie."""
    wait_for(lambda: "first document" in service.log.read_text())
    admit_reader(service)
    submit(service, "10", confidential=True, org_unit="RAG")
    submit(service, "10", confidential=True, org_unit="RAG")
    service.run("seal")
    year = next(service.data.glob("archive/comune*/*")).name
    service.run("serie", "--producer", "aoo_esempio", "--registro", "PG", "--anno", year, "--codice", "Protocollo")
    service.run("audit")


def describe(service):
    described = {"aips": {}, "sips": {}}
    for path in sorted(service.data.glob("archive/**/record.json")):
        data = json.loads(path.read_bytes())["data"]
        if isinstance(aip := data.get("aip"), dict):
            described["aips"][aip["uuid"]] = {
                "description": json.loads(get(service, f"/api/v1/aips/{aip['uuid']}/")),
                "members": members(get(service, f"/api/v1/aips/{aip['uuid']}/package/")),
            }
        if sip := data.get("sip"):
            described["sips"][sip["uuid"]] = {
                "status": json.loads(get(service, f"/api/v1/sips/{sip['uuid']}/")),
                "rdv": hashlib.sha256(get(service, f"/digipark-web/rdv?UUID={sip['uuid']}")).hexdigest(),
            }
    return described


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main():
    with running(arguments=["--demo"]) as service:
        fill(service)
        (service.data / "expected.json").write_text(json.dumps(describe(service)))
        service.stop()
        service.run("backup", service.data / "database.dump")
        # The seal's roots, but never its key.
        with tarfile.open(HERE / f"{digip.__version__}.tar.xz", "x:xz") as fixture:
            for name in ("archive", "work", "seal/roots", "database.dump", "expected.json"):
                fixture.add(service.data / name, name, filter=_anonymous)


if __name__ == "__main__":
    main()

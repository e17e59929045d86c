"""Two web servers and two workers, each a machine of its own. They share PostgreSQL, Redis, S3 and the SFTP folders."""

import contextlib
import io
import json
import os
import secrets
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import psycopg2
import pytest
import requests
from lxml import etree

from digip.storage.s3 import S3Store
from tests.support import seals, sips
from tests.support.deployment import POSTGRES, Machine, ask, await_port, debian_postgres, kill, process
from tests.support.ingest import SUBMIT
from tests.support.s3 import running_s3
from tests.support.service import free_port, wait_for
from tests.support.tools import needs

pytestmark = needs(POSTGRES, "redis-server", "openssl")

SIPS, PASSWORD = 12, "una-password-di-prova"
PRODUCER = f"""
[[producer]]
name = "Comune di Prova"
ambiente = "DIGIP"
ente = "comune_test"
struttura = "aoo_test"
channels = "ENTRAMBI"
typology = [{{ name = "Determina" }}]
user = [{{ username = "app", password = "{PASSWORD}", roles = ["INGEST", "ACCESS", "OPERATOR"] }}]
"""
AT_THE_GATE = """
    SELECT count(*) FROM pg_locks WHERE relation = 'aip_aip'::regclass AND NOT granted AND pid IN (
        SELECT pid FROM pg_locks WHERE relation = 'ingest_sip'::regclass OR relation = 'storage_holding'::regclass
    )
"""


@dataclass
class Site:
    webs: list
    workers: list
    database: str
    archive: S3Store
    shared: object
    ca: object


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, root, redis_port = tmp_path_factory.mktemp("site"), seals.issue("Radice", ca=True), free_port()
    (folder / "ca.pem").write_bytes(root.pem)
    with contextlib.ExitStack() as running:
        s3 = running.enter_context(running_s3())
        redis = ["redis-server", "--bind", "127.0.0.1", "--port", redis_port, "--save", ""]
        await_port(redis_port, running.enter_context(process(redis, folder / "log", cwd=folder)), folder / "log")
        env = {
            "DATABASE_URL": running.enter_context(debian_postgres(free_port(), secrets.token_hex(8))),
            "REDIS_URL": f"redis://127.0.0.1:{redis_port}/0",
            "DIGIP_ARCHIVE": s3.new_bucket(),
            "DIGIP_WORK": s3.new_bucket(),
            "DIGIP_SHARED_FOLDER": folder / "shared",
            "DIGIP_SECRET_KEY": secrets.token_hex(32),
            "DIGIP_SEAL_PKCS12": seals.write_pkcs12(folder / "seal.p12", seals.issue("Polo", root), [root], PASSWORD),
            "DIGIP_SEAL_PASSWORD": PASSWORD,
            "DIGIP_LOG_FORMAT": "json",
            "DIGIP_LOG_LEVEL": "info",
            **{f"DIGIP_{role}_PROCESSES": 1 for role in ("WEB", "INGEST", "BULK")},
        }
        machines = [running.enter_context(contextlib.closing(Machine(folder / name, env))) for name in "abcd"]
        webs, workers = machines[:2], machines[2:]
        for machine in webs:
            (machine.data / "scratch" / "left-by-a-crash").mkdir(parents=True)
            os.utime(machine.data / "scratch" / "left-by-a-crash", (0, 0))
            machine.start_role("web", "web", "--port", machine.port)
        for machine in workers:
            machine.start_role("ingest", "worker", "ingest", "--alive-file", machine.data / "alive")
            machine.start_role("beat", "beat")
        workers[1].start_role("bulk", "worker", "bulk")
        for machine in webs:
            await_port(machine.port, machine.roles["web"], machine.log)
        (folder / "producer.toml").write_text(PRODUCER)
        webs[0].configure(folder / "producer.toml")
        wait_for(lambda: all((machine.data / "alive").exists() for machine in workers), 120)
        archive = S3Store(env["DIGIP_ARCHIVE"])
        yield Site(webs, workers, env["DATABASE_URL"], archive, folder / "shared", folder / "ca.pem")


@pytest.fixture
def client():
    with requests.Session() as session:
        session.trust_env = False
        yield session


def submit(web, files, index=None):
    body = sips.body(index or sips.unit(sips.fresh(), files), files, password=PASSWORD)
    status, rdc = web.request("POST", SUBMIT, body, {"Content-Type": sips.CONTENT_TYPE})
    assert status == 200
    return etree.fromstring(rdc)


def accepted(web, files=None):
    rdc = submit(web, files or sips.pdfs(2))
    assert rdc.findtext("EsitoGenerale/CodiceEsito") == "POSITIVO"
    return rdc.findtext("IdSIP")


def aips_of(site, uuids):
    query = "SELECT aip_id::text FROM ingest_sip WHERE uuid::text = ANY(%s) AND aip_id IS NOT NULL"
    wait_for(lambda: len(ask(site.database, query, uuids)) == len(uuids), 240)
    return [aip for (aip,) in ask(site.database, query, uuids)]


def finished_by(machine):
    lines = map(json.loads, machine.log.read_text().split("\n")[:-1])
    return [line["sip"] for line in lines if line["message"] == "Now ARCHIVED, COMPLETE"]


def members(response):
    assert response.status_code == 200
    with zipfile.ZipFile(io.BytesIO(response.content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_of_machines_that_start_together_one_migrates_and_each_clears_its_own_scratch(site):
    logs = "".join(machine.log.read_text() for machine in (*site.webs, *site.workers))
    assert logs.count("Preparing the database") == 1
    assert "ERROR" not in logs
    assert not [path for web in site.webs for path in (web.data / "scratch").iterdir()]


def test_every_acknowledged_sip_is_archived_once_though_a_worker_is_killed_with_one_in_hand(site):
    doomed, survivor = site.workers
    with ThreadPoolExecutor(2) as pool:
        with contextlib.closing(psycopg2.connect(site.database)) as gate:
            # It holds each worker at the worst moment: the SIP's folder is closed, and its AIP is not yet catalogued.
            gate.cursor().execute("LOCK TABLE aip_aip IN SHARE MODE")
            load = pool.map(accepted, site.webs * (SIPS // 2))
            wait_for(lambda: ask(site.database, AT_THE_GATE) == [(2,)], 240)
            for role in doomed.roles.values():
                kill(role)
        uuids = list(load)

    assert len(set(aips_of(site, uuids))) == len(uuids)
    assert ask(site.database, "SELECT count(*) FROM aip_aip") == [(len(uuids),)]
    wait_for(lambda: sorted(finished_by(survivor)) == sorted(uuids))
    folders = {path.rpartition("/")[2]: names for path, names in site.archive.walk() if "index.xml" in names}
    assert sorted(folders) == sorted(uuids)
    assert all("record.json" in names for names in folders.values())
    for machine in (*site.webs, *site.workers):
        assert not {"archive", "work", "postgres", "secret-key"} & {path.name for path in machine.data.iterdir()}


def test_a_dip_asked_of_one_web_server_comes_from_either_under_the_one_seal(site, client):
    files, client.auth = sips.pdfs(2), ("app", PASSWORD)
    first, second = site.webs
    order = {"aips": aips_of(site, [accepted(first, files)]), "kind": "single"}
    dip = f"/api/v1/dips/{client.post(f'{first.url}/api/v1/dips/', json=order).json()['uuid']}/"
    wait_for(lambda: client.get(second.url + dip).json()["ready"], 120)
    package, again = (members(client.get(f"{web.url}{dip}package/")) for web in site.webs)
    assert package == again
    assert {file.data for file in files} <= set(package.values())
    (envelope,) = (data for name, data in package.items() if name.endswith(".p7m"))
    assert seals.opened_by_openssl(envelope, site.ca)


def test_a_session_and_the_cestino_are_the_same_on_either_web_server(site, client):
    (file,), (first, second) = sips.pdfs(1), site.webs
    rdc = submit(first, [file], sips.unit(sips.fresh(), [file]).replace("Determina", "Ignota"))
    assert rdc.findtext("EsitoGenerale/CodiceEsito") == "NEGATIVO"
    ((refusal,),) = ask(site.database, "SELECT uuid::text FROM ingest_refusal")
    client.get(f"{first.url}/accesso/")
    form = {"login": "app", "password": PASSWORD, "csrfmiddlewaretoken": client.cookies["csrftoken"]}
    client.post(f"{second.url}/accesso/", form)
    for web in site.webs:
        assert members(client.get(f"{web.url}/esiti/cestino/{refusal}/sip.zip"))[file.name] == file.data


def test_a_zip_in_the_shared_folder_is_answered_there(site):
    (file,) = sips.pdfs(1)
    inbox = wait_for(lambda: next(site.shared.glob("*/SIP"), None))
    with zipfile.ZipFile(inbox / "flusso.zip", "w") as archive:
        archive.writestr("indiceSIP_DigiP.xml", sips.unit(sips.fresh(), [file]))
        archive.writestr(file.id, file.data)
    receipt = wait_for(lambda: next(site.shared.glob("*/RDV/RDC_*.csv"), None), 120)
    assert "SIP preso in carico" in receipt.read_text("utf-8-sig")


def test_doctor_finds_a_machine_that_was_set_up_differently(site, tmp_path):
    aips_of(site, [accepted(site.webs[0])])
    env = {name: value for name, value in site.webs[0].env.items() if name not in ("DIGIP_ARCHIVE", "DIGIP_SECRET_KEY")}
    stray = Machine(tmp_path / "stray", env | {"DIGIP_DATA": tmp_path / "stray"})
    done = stray.attempt("doctor", "processes", "copies", "storage")
    assert done.returncode == 1
    failed = [line for line in done.stdout.splitlines() if line.startswith("FAILED")]
    for said in ("in DIGIP_SECRET_KEY: ", "in DIGIP_ARCHIVE: ", "It has no mark"):
        assert any(said in line for line in failed), done.stdout
    assert "work, s3://" in done.stdout

"""docker-compose.yml without a Docker engine: its commands, environment and health checks, as plain processes.

Only names change: hosts become loopback, ports become free ones, and the containers' folders become temporary ones.
nginx stands in front, with the example configuration.
"""

import base64
import contextlib
import json
import os
import re
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import requests
import yaml
from lxml import etree
from prometheus_client.parser import text_string_to_metric_families

from tests.support import clamd, openssh, seals, sips
from tests.support.deployment import POSTGRES, POSTGRES_FOLDER, Machine, ask, await_port, debian_postgres, process
from tests.support.ingest import SUBMIT
from tests.support.service import free_port, wait_for
from tests.support.tools import PROJECT, needs, which

COMPOSE = (PROJECT / "docker-compose.yml").read_text()
DOCKERFILE = (PROJECT / "Dockerfile").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]
OURS = [name for name, service in SERVICES.items() if "build" in service]
SECRETS = ["DIGIP_SECRET_KEY", "POSTGRES_PASSWORD", "REDIS_PASSWORD"]
APP_PASSWORD, PERSON_PASSWORD = "parola-d-ordine-del-programma", "parola d'ordine della persona"
PRODUCER = f"""
[[producer]]
name = "Comune di Prova"
ambiente = "DIGIP"
ente = "comune_test"
struttura = "aoo_test"
channels = "ENTRAMBI"
typology = [{{ name = "Determina" }}]
user = [
  {{ username = "app", password = "{APP_PASSWORD}", roles = ["INGEST"] }},
  {{ username = "persona", password = "{PERSON_PASSWORD}", roles = ["OPERATOR"] }},
]
"""

needs_servers = needs(POSTGRES, "redis-server", "clamd", "nginx", "openssl", "sftp")


def documented_env(folder):
    """The .env that the commands in docs/production.md write."""
    page = (PROJECT / "docs" / "production.md").read_text()
    subprocess.run(["sh", "-ec", re.search(r"\(umask 077.*?\nEND\n\)", page, re.DOTALL)[0]], cwd=folder, check=True)
    return dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())


class Stack:
    def __init__(self, folder, running):
        self.folder, self._running = folder, running
        self.ports = {port: free_port() for port in (80, 443, 2222, 3310, 5432, 6379, 8000)}
        self.url = f"https://127.0.0.1:{self.ports[443]}"
        self.dotenv = documented_env(folder) | {"DIGIP_URL": self.url, "DIGIP_LOG_LEVEL": "debug"}
        self.dotenv |= {f"DIGIP_{role}_PROCESSES": "1" for role in ("WEB", "INGEST", "BULK")}
        self.dotenv["DIGIP_VIRUS_CHECK_MAX_BYTES"] = str(16 * 1024**2)  # The doctor tries this much.
        self.services = {name: self._describe(name) for name in SERVICES}
        image = dict(re.findall(r"^ENV (DIGIP\w+|PYTHON\w+)=(\S+)$", self.localised(DOCKERFILE), re.MULTILINE))
        web = self.services["web"]["environment"]
        self.machine = Machine(image["DIGIP_DATA"], image | self.dotenv | web)
        running.callback(self.machine.close)
        self.database = web["DATABASE_URL"]

    def localised(self, text, container="all"):
        text = re.sub(r"\b(postgres|redis|clamav):(?=\d{4})|0\.0\.0\.0:", "127.0.0.1:", text)
        text = re.sub(r"\b(80|443|2222|3310|5432|6379|8000)\b", lambda port: str(self.ports[int(port[0])]), text)
        text = re.sub(r"/(?:var/lib/|etc/ssl/|(tmp)/)", lambda to: f"{self.folder}/{container if to[1] else ''}", text)
        return text.replace("0.0.0.0", "127.0.0.1")

    def _describe(self, name):
        def value(found):
            variable, required, default = found.groups()
            return self.dotenv[variable] if required else self.dotenv.get(variable, default)

        local = self.localised(json.dumps(SERVICES[name]), name)
        return json.loads(re.sub(r"\$\{(\w+):(?:(\?)|-)([^}]*)\}", value, local))

    def start(self):
        postgres, redis = self.services["postgres"], self.services["redis"]
        password = postgres["environment"]["POSTGRES_PASSWORD"]
        self._running.enter_context(debian_postgres(self.ports[5432], password, postgres["command"][1:]))
        self._serve(6379, [*redis["command"], "--bind", "127.0.0.1"])
        self._serve(3310, [which("clamd"), "--foreground", "-c", self._clamd_conf()])
        self._serve(443, [which("nginx"), "-p", self.folder, "-e", "stderr", "-c", self._nginx_conf()])
        for name in OURS:  # All at once, on an empty database.
            assert self.services[name]["environment"] == self.services["web"]["environment"]
            program, *arguments = self.services[name]["command"]
            assert program == "digip"
            self.machine.start_role(name, *arguments)
        for name in (*OURS, "postgres", "redis"):
            self._await_health(name)

    def is_healthy(self, name):
        kind, *words = self.services[name]["healthcheck"]["test"]
        path = os.pathsep.join([str(Path(sys.executable).parent), str(POSTGRES_FOLDER), os.environ["PATH"]])
        env = self.services[name]["environment"] | {"PATH": path}
        command = ["sh", "-c", *words] if kind == "CMD-SHELL" else words
        return subprocess.run(command, env=env, capture_output=True).returncode == 0

    def _await_health(self, name):
        if port := {"web": 8000, "sftp": 2222}.get(name):
            await_port(self.ports[port], self.machine.roles[name], self.machine.log)
        wait_for(lambda: self.is_healthy(name), 120)

    def _serve(self, port, command):
        log = self.folder / f"{port}.log"
        await_port(self.ports[port], self._running.enter_context(process(command, log, cwd=self.folder)), log)

    def _clamd_conf(self):
        (self.folder / "clamav").mkdir()
        (self.folder / "clamav" / "test.ndb").write_text(clamd.SIGNATURES)
        path = self.folder / "clamd.conf"
        path.write_text(self.localised((PROJECT / "docs/deploy/clamd.conf").read_text()) + "TCPAddr 127.0.0.1\n")
        return path

    def _nginx_conf(self):
        self.certificate = self.folder / "tls" / "fullchain.pem"
        self.certificate.parent.mkdir()
        seals.openssl(
            *("req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=prova"),
            *(
                "-addext",
                "subjectAltName=IP:127.0.0.1",
                "-keyout",
                self.folder / "tls/key.pem",
                "-out",
                self.certificate,
            ),
        )
        site = (PROJECT / "docs/deploy/nginx.conf").read_text().replace("/ssl/digip/", "/ssl/tls/")
        site = self.localised(site).replace("listen ", "listen 127.0.0.1:")
        spools = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        path = self.folder / "nginx.conf"
        path.write_text(f"daemon off; pid nginx.pid; events {{}} http {{ access_log off; {spools}\n{site}}}")
        return path

    def client(self):
        session = requests.Session()
        session.verify, session.trust_env = str(self.certificate), False
        return session

    def post(self, body):
        with self.client() as client:
            return client.post(self.url + SUBMIT, body, headers={"Content-Type": sips.CONTENT_TYPE}, timeout=120)

    def await_archived(self, response):
        uuid = etree.fromstring(response.content).findtext("IdSIP")
        wait_for(lambda: ask(self.database, "SELECT 1 FROM ingest_sip WHERE uuid = %s AND aip_id IS NOT NULL", uuid))
        return uuid

    def lines(self):
        return [json.loads(line) for line in self.machine.log.read_text().split("\n")[:-1]]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with contextlib.ExitStack() as running:
        stack = Stack(tmp_path_factory.mktemp("compose"), running)
        stack.start()
        (stack.folder / "producer.toml").write_text(PRODUCER)
        stack.machine.configure(stack.folder / "producer.toml")
        yield stack


def body(files=None, password=APP_PASSWORD):
    files = files or sips.pdfs(1)
    return sips.body(sips.unit(sips.fresh(), files), files, password=password)


def test_no_container_is_root_and_each_has_an_init_and_a_health_check():
    assert re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE) == ["10001"]
    for name, service in SERVICES.items():
        assert service["init"], name
        assert service["healthcheck"]["test"], name
        assert service.get("user") == (None if name in OURS else name)
    assert [port for service in SERVICES.values() for port in service.get("ports", ())] == [
        "127.0.0.1:8000:8000",
        "2222:2222",
    ]


def test_the_image_is_given_all_that_the_wheel_needs_and_nothing_else():
    first, *rules = [line for line in (PROJECT / ".dockerignore").read_text().splitlines() if line[0] != "#"]
    wheel = tomllib.loads((PROJECT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {path.partition("/")[0] for path in (*wheel["packages"], *wheel["force-include"])}
    assert first == "*"
    assert {rule[1:] for rule in rules if rule[0] == "!"} == needed | {
        *("LICENSE", "README.md", "pyproject.toml", "requirements.lock")
    }


@needs("docker-compose", "openssl")
@pytest.mark.parametrize("left_out", [None, *SECRETS])
def test_compose_accepts_the_file_only_with_every_secret(tmp_path, left_out):
    """`config` only reads the file: it needs no engine."""
    shutil.copy(PROJECT / "docker-compose.yml", tmp_path)
    kept = [f"{name}={value}\n" for name, value in documented_env(tmp_path).items() if name != left_out]
    (tmp_path / ".env").write_text("".join(kept))
    done = subprocess.run([which("docker-compose"), "config"], cwd=tmp_path, env={}, capture_output=True, text=True)
    assert bool(done.returncode) == bool(left_out), done.stderr
    assert "Missing mandatory value" in done.stderr if left_out else "worker-ingest" in done.stdout


@needs_servers
def test_djangos_deployment_check_is_clean(stack):
    assert "no issues" in stack.machine.run("check", "--deploy", "--fail-level", "WARNING")


@needs_servers
def test_the_proxy_streams_a_large_chunked_upload_and_the_sip_is_archived(stack):
    whole = body(sips.pdfs(1, size=12 * 1024**2))

    def chunks():
        yield whole[: len(whole) // 2]
        scratch = stack.machine.data / "scratch"
        wait_for(lambda: any(path.stat().st_size > 1024**2 for path in scratch.glob("*/*")))
        yield whole[len(whole) // 2 :]

    uuid = stack.await_archived(stack.post(chunks()))
    with stack.client() as client:
        rdv = client.get(f"{stack.url}/digipark-web/rdv", params={"UUID": uuid}, auth=("app", APP_PASSWORD))
    assert b"antivirus: ClamAV" in rdv.content


@needs_servers
def test_a_person_signs_in_through_the_proxy_and_cannot_choose_the_address_on_record(stack):
    with stack.client() as client:
        client.headers.update({"Origin": stack.url, "X-Forwarded-For": "192.0.2.1"})
        client.get(f"{stack.url}/accesso/")
        form = {"login": "persona", "password": PERSON_PASSWORD, "csrfmiddlewaretoken": client.cookies["csrftoken"]}
        home = client.post(f"{stack.url}/accesso/", form)
        assert (home.status_code, home.url) == (200, f"{stack.url}/")
        assert all(cookie.secure for cookie in client.cookies)
        assert client.get(stack.url + re.search(r'/static/[^"]+\.css', home.text)[0]).status_code == 200
    ((message,),) = ask(stack.database, "SELECT message FROM journal_event WHERE actor = 'persona'")
    assert "127.0.0.1" in message


@needs_servers
def test_prometheus_reads_the_web_server_with_its_token_and_the_public_cannot(stack):
    stack.await_archived(stack.post(body()))
    direct, token = f"http://127.0.0.1:{stack.ports[8000]}/metrics", stack.dotenv["DIGIP_METRICS_TOKEN"]
    with stack.client() as client:
        assert client.get(direct).status_code == 401
        client.headers["Authorization"] = f"Bearer {token}"
        assert client.get(f"{stack.url}/metrics").status_code == 404
        text = client.get(direct, headers={"Host": "web:8000"}).text
    found = {
        (each.name, *each.labels.values()): each.value
        for family in text_string_to_metric_families(text)
        for each in family.samples
    }
    assert found["digip_submissions", "archived"] == ask(stack.database, "SELECT count(aip_id) FROM ingest_sip")[0][0]
    assert [found["digip_processes", role] for role in ("web", "ingest", "bulk", "beat")] == [1, 1, 1, 1]
    assert {value for (name, *_), value in found.items() if name == "digip_source_up"} == {1}


@needs_servers
def test_doctor_passes_what_is_there_and_warns_of_the_trial_seal(stack):
    with stack.client() as client:
        client.headers["Authorization"] = f"Bearer {stack.dotenv['DIGIP_METRICS_TOKEN']}"
        wait_for(lambda: "silence_seconds +Inf" not in client.get(f"http://127.0.0.1:{stack.ports[8000]}/metrics").text)
    statuses = {}
    for finding in json.loads(stack.machine.run("doctor", "--json"))["findings"]:
        statuses.setdefault(finding["check"], set()).add(finding["status"])
    assert all(statuses[name] == {"ok"} for name in ("settings", "database", "redis", "processes", "scanner", "sips"))
    assert (statuses["seal"], statuses["tsa"]) == ({"warning"}, {"off"})


@needs_servers
def test_every_line_about_a_sip_names_it_even_when_it_meets_a_fault(stack):
    uuid = stack.await_archived(stack.post(body()))
    wait_for(lambda: any(line.get("sip") == uuid and "ARCHIVED" in line["message"] for line in stack.lines()))
    assert len({line["pid"] for line in stack.lines() if line.get("sip") == uuid}) == 2

    partial = stack.machine.data / "archive" / ".partial"
    partial.rename(stack.folder / "aside")
    partial.touch()
    try:
        assert stack.post(body()).status_code == 503
    finally:
        partial.unlink()
    (fault,) = [line for line in stack.lines() if line["logger"] == "ingest.rest.views"]
    assert "NotADirectoryError" in fault["traceback"]
    assert fault["sip"] not in ("", uuid)
    assert all("sip" in line for line in stack.lines() if line["logger"].startswith("ingest.pipeline"))


@needs_servers
def test_no_line_holds_a_password_however_a_client_gets_it_wrong(stack, tmp_path):
    wrong, before = secrets.token_hex(8), len(stack.lines())
    basic = base64.b64encode(f"app:{APP_PASSWORD}".encode()).decode()
    assert b"NEGATIVO" in stack.post(body(password=wrong)).content
    for malformed in (f"GET / HTTP/1.1\r\nAuthorization Basic {basic}", f"GET {SUBMIT}?PASSWORD={APP_PASSWORD}"):
        with socket.create_connection(("127.0.0.1", stack.ports[8000]), 60) as connection:
            connection.sendall(f"{malformed}\r\n\r\n".encode())
            assert b" 400 " in connection.recv(100)
    assert openssh.sftp(stack.ports[2222], tmp_path, "ls\n", user=APP_PASSWORD, password=wrong).returncode
    assert "RDV" in openssh.sftp(stack.ports[2222], tmp_path, "ls\n", password=APP_PASSWORD).stdout

    # As when PostgreSQL restarts.
    others = "FROM pg_stat_activity WHERE datname = 'digip' AND pid <> pg_backend_pid()"
    ask(stack.database, f"SELECT pg_terminate_backend(pid) {others}")
    stack.await_archived(stack.post(body()))

    said = [line["logger"] for line in stack.lines()[before:]]
    assert said.count("gunicorn.error") == 2
    assert "ingest.flusso.sftp.accounts" in said
    text = stack.machine.log.read_text()
    hidden = [wrong, basic, APP_PASSWORD, PERSON_PASSWORD, *(stack.dotenv[name] for name in SECRETS)]
    assert [secret for secret in hidden if secret in text] == []


@needs_servers
def test_each_container_stops_cleanly_on_sigterm(stack):
    for role in stack.machine.roles.values():
        role.terminate()
    assert {name: role.wait(60) for name, role in stack.machine.roles.items()} == dict.fromkeys(OURS, 0)
    assert not stack.is_healthy("web")
    assert not stack.is_healthy("sftp")
    assert stack.lines()


@needs_servers
def test_the_manuals_commands_back_up_and_restore(stack):
    """What each would run inside its container. It comes after the test that stops the service."""
    page = (PROJECT / "docs" / "backup.md").read_text().partition("## Under Compose")[2].replace("\\\n", "")
    before = ask(stack.database, "SELECT uuid, aip_id FROM ingest_sip ORDER BY 1")
    (stack.folder / "backups").mkdir()
    env = {"PGHOST": "127.0.0.1", "PGPORT": str(stack.ports[5432]), "PGPASSWORD": stack.dotenv["POSTGRES_PASSWORD"]}
    ran = []
    for program, rest in re.findall(r"^docker compose (?:run .* web|exec postgres) (digip|psql) (.*)", page, re.M):
        arguments = shlex.split(rest.replace("/backups/", f"{stack.folder}/backups/"))
        if program == "psql":
            subprocess.run([POSTGRES_FOLDER / "psql", *arguments], env=env, check=True, capture_output=True)
        else:
            stack.machine.run(*arguments)
            ran.append(arguments[0])
    assert ran == ["backup", "restore", "rebuild", "audit"]
    assert ask(stack.database, "SELECT 1 FROM pg_database WHERE datname = 'digip_before'")
    assert ask(stack.database, "SELECT uuid, aip_id FROM ingest_sip ORDER BY 1") == before

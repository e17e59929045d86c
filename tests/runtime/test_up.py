"""`digip up`, on real processes."""

import signal
import socket
import stat
from contextlib import closing

import celery
import psutil
import pytest
import redis

from digip.runtime import embedded, layout
from tests.support.deployment import ask_embedded
from tests.support.service import Service, alive, free_port, idle, running, wait_for

CHILDREN = {"postgres", "valkey-server", "digip-web", "digip-ingest", "digip-bulk", "digip-beat", "digip-sftp"}
QUEUES = ("ingest", "bulk", "control")
FEW = {f"DIGIP_{role}_PROCESSES": 1 for role in ("WEB", "INGEST", "BULK")}


@pytest.fixture(scope="module")
def installed():
    """On a path too long for a socket, with characters that URLs and configuration files treat specially."""
    with running(
        {"DIGIP_ALLOWED_HOSTS": "digip.example", **FEW}, name="Città di Prova, 100% #1 " + "x" * 120
    ) as service:
        yield service


@pytest.fixture
def up(installed):
    if installed.process.poll() is not None:
        installed.start()
    return installed


def children(service):
    return {child.name(): child for child in psutil.Process(service.process.pid).children() if alive(child)}


def assert_every_queue_is_served(data):
    url = layout.embedded_redis_url(data)
    with celery.Celery(broker=url.replace("unix:", "redis+socket:"), set_as_current=False, fixups=[]) as app:
        for queue in QUEUES:
            app.send_task("celery.accumulate", queue=queue, ignore_result=True)
    with redis.Redis.from_url(url) as client:
        wait_for(lambda: not client.exists(*QUEUES, "unacked"))


def test_it_prints_the_address_and_a_password_kept_from_other_users(up):
    wait_for(lambda: f"ready at {up.url}/" in up.log.read_text())
    assert f"admin, password {up.password()}" in up.log.read_text()
    for path in (up.data, up.data / "secret-key", up.data / "passwords.json", layout.socket_folder(up.data)):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path
    assert up.ca.read_text().startswith("-----BEGIN CERTIFICATE-----")


def test_commits_are_durable_and_every_queue_has_a_worker(up):
    assert ask_embedded(up.data, "SHOW fsync") == ask_embedded(up.data, "SHOW synchronous_commit") == "on"
    assert_every_queue_is_served(up.data)


def test_it_listens_on_its_own_loopback_ports_only(up):
    sockets = [found for process in up.processes() if process.name() != "postgres" for found in listening(process)]
    assert {found.ip for found in sockets} == {"127.0.0.1"}
    assert {found.port for found in sockets} == {up.port, up.sftp_port}


def listening(process):
    return [found.laddr for found in process.net_connections() if found.status == psutil.CONN_LISTEN]


def test_a_second_up_on_the_same_data_folder_is_refused(up):
    done = up.attempt("up", "--port", free_port(), "--sftp-port", free_port())
    assert done.returncode == 2
    assert f"in use by another `digip up` (process {up.process.pid})" in done.stderr
    assert up.healthy()


def test_a_command_uses_the_running_servers_and_leaves_them_running(up):
    before = children(up)["postgres"]
    code = "from django.conf import settings; print(User.objects.get().username, settings.SECRET_KEY)"
    assert up.run("shell", "-v0", "-c", code).split() == ["admin", layout.stored_secret_key(up.data)]
    assert alive(before)


def test_every_child_that_is_killed_comes_back(up):
    killed = {name: child for name, child in children(up).items() if name != "digip-welcome"}
    assert killed.keys() >= CHILDREN
    workers = [worker for child in killed.values() for worker in child.children()]
    for child in killed.values():
        child.kill()
    wait_for(lambda: not any(map(alive, [*killed.values(), *workers])))
    wait_for(lambda: children(up).keys() >= killed.keys() and up.healthy())
    assert_every_queue_is_served(up.data)


def test_workers_take_work_again_after_redis_alone_is_lost(up):
    lost = children(up)["valkey-server"]
    lost.kill()
    wait_for(lambda: not alive(lost) and embedded.embedded_servers(up.data)["REDIS_URL"].answers())
    assert_every_queue_is_served(up.data)


def test_it_comes_back_with_the_same_secrets_after_everything_is_killed(up):
    secrets = (layout.stored_secret_key(up.data), up.password(), up.ca.read_bytes())
    up.crash()
    # As after a reboot: the pids left behind now belong to other programs.
    bystander = psutil.Popen(["sleep", "300"])
    try:
        for path in [*layout.run_folder(up.data).glob("*.pid"), up.data / "postgres" / "postmaster.pid"]:
            path.write_text(str(bystander.pid))
        up.start()
        assert bystander.poll() is None
    finally:
        bystander.kill()
        bystander.wait()
    assert (layout.stored_secret_key(up.data), up.password(), up.ca.read_bytes()) == secrets


def test_killing_the_supervisor_alone_frees_the_ports_and_the_next_start_clears_the_rest(up):
    family = up.processes()
    roles = [process for process in family if process.name().startswith("digip-")]
    up.process.kill()
    up.process.wait()
    wait_for(lambda: not any(map(alive, roles)))
    up.start()
    assert not any(map(alive, family))
    assert children(up).keys() >= CHILDREN


def test_another_installation_uses_the_servers_that_the_environment_names(up, tmp_path):
    outside = {"DATABASE_URL": layout.embedded_database_url(up.data), "REDIS_URL": layout.embedded_redis_url(up.data)}
    with closing(Service(tmp_path / "data", outside | FEW)) as second:
        second.start()
        assert not {"postgres", "valkey-server"} & children(second).keys()
        assert not (second.data / "postgres").exists()
    assert up.healthy()


def test_sigterm_stops_everything_cleanly(up):
    family = up.processes()
    up.process.terminate()
    assert up.process.wait(90) == 0
    wait_for(lambda: not any(map(alive, family)), 5)
    assert up.log.read_text().endswith("DigiP has stopped.\n")
    assert (up.data / "logs" / "postgresql.log").read_text().endswith("database system is shut down\n")
    assert not layout.socket_folder(up.data).exists()


def test_a_command_that_started_the_servers_hands_them_over_to_up_and_ctrl_c_stops_them(installed):
    installed.stop()
    with embedded.using(installed.data, list(embedded.embedded_servers(installed.data).values())):
        installed.start()
    assert installed.healthy()
    family = installed.processes()
    installed.process.send_signal(signal.SIGINT)
    assert installed.process.wait(90) == 0
    wait_for(lambda: not any(map(alive, family)), 5)
    assert not any(server.running() for server in embedded.embedded_servers(installed.data).values())


@pytest.mark.parametrize("option", ["--port", "--sftp-port"])
def test_a_port_in_use_is_named_before_anything_starts(option):
    with idle() as service, socket.create_server(("127.0.0.1", 0)) as holder:
        taken = holder.getsockname()[1]
        ports = {"--port": free_port(), "--sftp-port": free_port(), option: taken}
        done = service.attempt("up", *(f"{name}={port}" for name, port in ports.items()))
        assert done.returncode == 2
        assert done.stderr == f"digip: Port {taken} is already in use. Choose another with {option}.\n"
        assert not (service.data / "postgres").exists()

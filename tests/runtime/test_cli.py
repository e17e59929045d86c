"""The `digip` command. Starting Django takes a second, so most cases call it in this process, which has done so."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest

from digip import __version__, cli
from digip.runtime import embedded
from tests.support.service import free_port, idle


@pytest.fixture
def digip(tmp_path, capsys, monkeypatch, settings):
    """Gives the exit status and what was printed. It leaves this process's logging and signals alone."""
    for owner, name in ((cli.django, "setup"), (cli.logs, "capture_strays"), (signal, "signal")):
        monkeypatch.setattr(owner, name, lambda *_: None)
    settings.ALLOWED_HOSTS = []  # `up` adds to it

    def call(*arguments, **env):
        with mock.patch.dict(os.environ, {"DIGIP_DATA": str(tmp_path / "data"), **env}):
            try:
                status = cli.main(list(map(str, arguments)))
            except SystemExit as end:
                status = end.code
        return status, "".join(capsys.readouterr())

    return call


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["--version"], 0, f"DigiP {__version__}"),
        (["help", "configure"], 0, "usage: digip configure"),
        (["configure"], 2, "required"),
        (["configur"], 2, "Did you mean 'configure'?"),
        (["up", "--port", "70000"], 2, "not a port"),
        *(([name], 2, "no DigiP installation") for name in ("audit", "rebuild", "reindex", "replicate", "seal")),
        (["backup", "digip.dump"], 2, "no DigiP installation"),
    ],
)
def test_asking_mistyping_or_missing_the_installation_creates_no_data_folder(digip, tmp_path, arguments, status, said):
    ended, printed = digip(*arguments)
    assert (ended, said in printed) == (status, True), printed
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(("argument", "said"), [("--help", "Run the whole service"), ("check", "no issues")])
def test_loading_the_settings_and_every_command_creates_no_data_folder(argument, said):
    with idle() as service:
        assert said in service.run(argument)
        assert not service.data.exists()


def test_commands_that_race_on_a_new_data_folder_share_one_database_and_stop_it():
    code = "from django.conf import settings; print(User.objects.count(), settings.SECRET_KEY)"
    with idle() as service, ThreadPoolExecutor() as pool:
        (answer,) = set(pool.map(lambda _: service.run("shell", "-v0", "-c", code), range(3)))
        assert answer.startswith("0 ")
        assert not any(server.running() for server in embedded.embedded_servers(service.data).values())


@pytest.mark.parametrize(
    ("env", "said"),
    [
        ({"DIGIP_DATA": __file__}, "as the data folder: it is a file"),
        ({"DATABASE_URL": "localhost"}, "DATABASE_URL must be"),
        ({"REDIS_URL": "unix:///nonexistent/redis.sock"}, "Cannot use Redis"),
        ({"REDIS_URL": "localhost"}, "REDIS_URL must be"),
        ({"DIGIP_WEB_PROCESSES": "0"}, "DIGIP_WEB_PROCESSES must be"),
    ],
)
def test_a_wrong_environment_is_one_clear_line(digip, env, said):
    status, printed = digip("up", "--port", free_port(), "--sftp-port", free_port(), **env)
    (line,) = printed.splitlines()
    assert (status, said in line) == (2, True), line


@pytest.mark.parametrize(
    ("env", "said"),
    [
        ({"DATABASE_URL": "postgres://digip@//nonexistent/digip"}, "Cannot use the database"),
        ({"DIGIP_MAX_FILES": "many"}, "'many'"),
    ],
)
def test_a_wrong_setting_is_one_clear_line(env, said):
    with idle(env) as service:
        done = service.attempt("up", "--port", free_port(), "--sftp-port", free_port())
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert said in line

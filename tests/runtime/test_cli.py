from concurrent.futures import ThreadPoolExecutor

import pytest

from digip import __version__
from digip.runtime import embedded
from tests.support.service import free_port, idle


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["--help"], 0, "Run the whole service"),
        (["--version"], 0, f"DigiP {__version__}"),
        (["check"], 0, "no issues"),
        (["help", "configure"], 0, "usage: digip configure"),
        (["configure"], 2, "required"),
        (["configur"], 2, "Did you mean 'configure'?"),
        (["up", "--port", "70000"], 2, "not a port"),
    ],
)
def test_asking_or_mistyping_creates_no_data_folder(arguments, status, said):
    with idle() as service:
        done = service.attempt(*arguments)
        assert done.returncode == status
        assert said in done.stdout + done.stderr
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
        ({"DATABASE_URL": "postgres://digip@//nonexistent/digip"}, "Cannot use the database"),
        ({"DATABASE_URL": "localhost"}, "DATABASE_URL must be"),
        ({"REDIS_URL": "unix:///nonexistent/redis.sock"}, "Cannot use Redis"),
        ({"REDIS_URL": "localhost"}, "REDIS_URL must be"),
        ({"DIGIP_WEB_PROCESSES": "0"}, "DIGIP_WEB_PROCESSES must be"),
        ({"DIGIP_MAX_FILES": "many"}, "'many'"),
    ],
)
def test_a_wrong_environment_is_one_clear_line(env, said):
    with idle(env) as service:
        done = service.attempt("up", "--port", free_port(), "--sftp-port", free_port())
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert said in line

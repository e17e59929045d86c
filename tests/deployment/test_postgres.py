"""DigiP on an administrator's PostgreSQL: an older version, TLS, extensions, a pooler, and no client installed."""

import subprocess
from pathlib import Path

import pytest
from django.db.migrations.recorder import MigrationRecorder

import ingest.demo
from aip.custody import dumps
from tests.support.deployment import POSTGRES, POSTGRES_FOLDER, ask, debian_postgres, execute, pgbouncer
from tests.support.service import free_port, idle
from tests.support.tools import needs

pytestmark = needs(POSTGRES, "openssl")

# Whatever COPY or a script could trip over.
AWKWARD = "Città\\.\n\\.\nCOPY x FROM stdin;\n\\restrict 100%s\t"
PRODUCERS = "SELECT name FROM producers_producer"


def digip(url, *arguments, path="/nonexistent"):
    """By default on a machine with no PostgreSQL client, as the Docker image is."""
    with idle({"DATABASE_URL": url, "REDIS_URL": "unix:///nonexistent/redis.sock", "PATH": path}) as machine:
        done = machine.attempt(*arguments)
        done.made_a_folder = machine.data.exists()
    return done


def succeeds(url, *arguments, **options):
    done = digip(url, *arguments, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def superuser():
    with debian_postgres(free_port(), "segreta", ["-F"], tls=True) as url:
        execute(url, "CREATE ROLE polo LOGIN PASSWORD 'parola'")
        yield url


@pytest.fixture(scope="module")
def new_database(superuser):
    def make(name, *statements):
        """The URL for its owner, who is no superuser. The statements are the administrator's."""
        execute(superuser, f"CREATE DATABASE {name} OWNER polo")
        url = f"{superuser.removesuffix('digip')}{name}"
        execute(url, *statements)
        return url.replace("digip:segreta", "polo:parola")

    return make


@pytest.fixture(scope="module")
def live(new_database):
    url = new_database("live", "CREATE EXTENSION pg_stat_statements", "CREATE EXTENSION pg_trgm")
    succeeds(url, "configure", Path(ingest.demo.__file__).with_name("producer.toml"))
    execute(url, f"UPDATE producers_producer SET name = $${AWKWARD}$$")
    execute(url, "CREATE INDEX theirs ON producers_producer USING gin (name gin_trgm_ops)")
    return url


@pytest.fixture(scope="module")
def dump(live, tmp_path_factory):
    path = tmp_path_factory.mktemp("backup") / "digip.dump"
    assert "Producers: 1." in succeeds(f"{live}?sslmode=require", "backup", path)
    return path


def shape(url):
    indexes = "SELECT indexname::text FROM pg_indexes WHERE schemaname = 'public'"
    triggers = "SELECT tgname::text FROM pg_trigger WHERE NOT tgisinternal"
    constraints = "SELECT conname::text FROM pg_constraint WHERE contype = 'f'"
    sequences = "SELECT sequencename || last_value FROM pg_sequences WHERE sequencename LIKE 'producers%%'"
    return ask(url, f"{indexes} UNION {triggers} UNION {constraints} UNION {sequences} ORDER BY 1")


def test_a_backup_over_tls_restores_beside_the_administrators_extensions(live, dump, new_database):
    url = new_database("second", "CREATE EXTENSION pg_buffercache")
    assert "pg_stat_statements is left out" in succeeds(f"{url}?sslmode=require", "restore", dump)
    assert (ask(url, PRODUCERS), shape(url)) == ([(AWKWARD,)], shape(live))
    assert ask(url, "SELECT count(*) FROM pg_extension WHERE extname = 'pg_buffercache'") == [(1,)]


@pytest.mark.django_db
def test_a_backup_of_the_embedded_server_restores_on_an_older_one(new_database, tmp_path):
    dumps.back_up(tmp_path / "dump")
    succeeds(url := new_database("older"), "restore", tmp_path / "dump")
    assert ask(url, "SELECT count(*) FROM django_migrations") == [(MigrationRecorder.Migration.objects.count(),)]


def test_a_backup_cut_short_restores_nothing(dump, new_database, tmp_path):
    url = new_database("third")
    (tmp_path / "cut").write_bytes(dump.read_bytes()[:-200])
    done = digip(url, "restore", tmp_path / "cut")
    assert (done.returncode, "end of file" in done.stderr) == (2, True), done.stderr
    assert ask(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == []


def test_the_machines_own_client_is_preferred_so_that_it_can_read_the_file(live, tmp_path):
    succeeds(live, "backup", tmp_path / "dump", path=str(POSTGRES_FOLDER))
    listed = subprocess.check_output([POSTGRES_FOLDER / "pg_restore", "--list", tmp_path / "dump"], text=True)
    assert "TABLE DATA public producers_producer" in listed


def test_a_database_that_is_not_digips_is_neither_backed_up_nor_prepared(superuser, tmp_path):
    done = digip(superuser, "backup", tmp_path / "dump")
    assert (done.returncode, "no DigiP installation" in done.stderr, done.made_a_folder) == (2, True, False)
    assert not list(tmp_path.iterdir())


@needs("pgbouncer")
def test_pgbouncer_serves_in_session_mode_and_is_found_out_in_transaction_mode(dump, new_database):
    with pgbouncer(new_database("pooled"), "session") as url:
        said = digip(url, "doctor", "database").stdout  # This leaves idle connections in the pool.
        assert ("Migrations not applied" in said, "pooler" in said) == (True, False), said
        succeeds(url, "restore", dump)
        assert ask(url, PRODUCERS) == [(AWKWARD,)]
    with pgbouncer(new_database("shared"), "transaction") as url:
        assert "Use session mode" in digip(url, "doctor", "database").stdout

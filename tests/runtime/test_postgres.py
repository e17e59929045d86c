import os

import pytest
from django.db import connection

from digip.runtime import embedded, postgres
from digip.runtime.errors import CannotRun


def ask(query):
    with connection.cursor() as cursor:
        cursor.execute(query)
        return cursor.fetchone()[0]


@pytest.mark.django_db
def test_the_embedded_database_knows_accented_letters():
    assert ask("CREATE EXTENSION IF NOT EXISTS unaccent; SELECT unaccent(lower('CITTÀ'))") == "citta"
    assert ask("CREATE EXTENSION IF NOT EXISTS pg_trgm; SELECT similarity('ÈÀÒ', 'èàò')") == 1


@pytest.mark.django_db
def test_the_embedded_database_listens_on_no_port():
    assert ask("SHOW listen_addresses") == ""


@pytest.mark.skipif(os.geteuid() != 0, reason="only root has to become another user")
def test_root_runs_it_in_a_private_folder_where_user_namespaces_are_forbidden(tmp_path, monkeypatch):
    monkeypatch.setattr(postgres, "_AS_ANOTHER_USER", ((0, ["false"]), postgres._AS_ANOTHER_USER[1]))
    server = postgres.Postgres(tmp_path / "data", durable=False)
    with embedded.using(server.data, [server]):
        assert server.answers()
    assert server.data.stat().st_mode & 0o077 == 0


def test_a_folder_that_is_not_a_cluster_is_left_alone(tmp_path):
    stray = tmp_path / "postgres" / "notes.txt"
    stray.parent.mkdir()
    stray.write_text("mine")
    with (
        pytest.raises(CannotRun, match="not a PostgreSQL cluster"),
        embedded.using(tmp_path, [postgres.Postgres(tmp_path)]),
    ):
        pass
    assert stray.read_text() == "mine"


def test_a_cluster_that_cannot_start_is_explained_from_its_log(tmp_path):
    (tmp_path / "postgres").mkdir()
    (tmp_path / "postgres" / "PG_VERSION").write_text("9\n")
    (tmp_path / "postgres" / "postgresql.conf").touch()
    with (
        pytest.raises(CannotRun, match="initialized by PostgreSQL version 9"),
        embedded.using(tmp_path, [postgres.Postgres(tmp_path)]),
    ):
        pass

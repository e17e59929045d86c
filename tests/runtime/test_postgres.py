import pytest
from django.db import connection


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

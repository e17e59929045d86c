"""The shortcuts here lean on one driver and on Django's internals. With any other, the ORM does the work."""

import django
from django.db.backends.postgresql.psycopg_any import is_psycopg3

_DJANGO = (5, 2)


def is_tested() -> bool:
    """Django takes psycopg 3 whenever it is installed, even beside psycopg2."""
    return django.VERSION[:2] == _DJANGO and not is_psycopg3

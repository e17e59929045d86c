"""Merges the rows of the running totals. No sum changes, and writers go on meanwhile."""

from django.db import connection

from ingest.web.models import DailyCount, HoldingCount


def fold() -> None:
    for tally in (DailyCount, HoldingCount):
        table, part, keys = tally._meta.db_table, tally.KEYS[0], ", ".join(tally.KEYS)
        totals = ", ".join(f"sum({name})" for name in tally.SUMS)
        with connection.cursor() as cursor:
            cursor.execute(f"""
                WITH merged AS (
                    DELETE FROM {table} WHERE {part} = ANY (ARRAY(SELECT DISTINCT {part} FROM {table} WHERE NOT folded))
                    RETURNING *
                )
                INSERT INTO {table} ({keys}, {", ".join(tally.SUMS)}, folded)
                SELECT {keys}, {totals}, true FROM merged GROUP BY {keys} HAVING sum(count) <> 0
            """)

"""The metadata that fills the catalogue, and the searches that are timed."""

import datetime
from urllib.parse import urlencode

from benchmarks import population
from benchmarks.population import pick

_FIRMS = ["Edilstrade", "Verdeblu", "Termoidraulica", "Cartolibreria", "Autotrasporti", "Elettroimpianti"]
_TOWNS = ["Ancona", "Fermo", "Jesi", "Macerata", "Osimo", "Pesaro", "Urbino"]
_METADATA = {
    "Numero": "n::text",
    "Anno": "to_char(moment, 'YYYY')",
    "TipoRegistro": "'PG'",
    "Classifica": f"1 + {pick(20, 14)} || '.' || 1 + {pick(21, 9)}",
    "TipoDocumento": "'Determina'",
    "NumeroProtocolloDocumento": "to_char(n, 'FM0000000')",
    "Mittente": f"(ARRAY{_FIRMS})[1 + {pick(22, len(_FIRMS))}] || ' ' || (ARRAY{_TOWNS})[1 + {pick(23, len(_TOWNS))}]",
    "Importo": f"({pick(24, 5_000_000)} / 100.0)::numeric(9, 2)::text",
    "CIG": "'Z' || upper(left(md5(n::text), 9))",
    "NomeComponente": "'atto-' || n || '.pdf.p7m'",
}


def fill(rows):
    """The search table is written by the product's own code. Its index is built afterwards, which is quicker."""
    from django.db import connection

    from access.models import SearchRow
    from access.search import indexing

    pairs = ", ".join(f"jsonb_build_array('{name}', {value})" for name, value in _METADATA.items())
    population.fill_aips(rows, metadata=f"jsonb_build_array({pairs})")
    (index,) = SearchRow._meta.indexes
    with connection.schema_editor() as editor:
        editor.remove_index(SearchRow, index)
    indexing.add_all()
    with connection.schema_editor() as editor:
        editor.execute("SET LOCAL maintenance_work_mem = '1GB'")
        editor.add_index(SearchRow, index)


def pages(rows):
    from django.utils import timezone

    from aip.models import Aip

    early = Aip.objects.order_by("pk")[rows // 10]
    old = timezone.localdate() - datetime.timedelta(days=800)

    def criterion(name, operator, value, to=""):
        return {"name1": name, "op1": operator, "value1": value, "to1": to}

    queries = {
        "everything": {},
        "a word of all": {"q": "determine"},
        "a common word": {"q": "scuole"},
        "three common words": {"q": "collaudo lavori biblioteca"},
        "common words that never meet": {"q": "scuola cimitero"},
        "a word of old records only": {"q": str(early.year)},
        "a rare word": {"q": dict(early.metadata)["CIG"]},
        "an absent word": {"q": "inesistente"},
        "a key": {"q": str(early.key)},
        "a UUID": {"q": str(early.uuid)},
        "a page near the end": {"q": "scuola", "after": early.pk},
        "exact": criterion("Mittente", "eq", "Verdeblu Jesi"),
        "contains, common": criterion("Mittente", "contains", "idraul"),
        "contains, rare": criterion("CIG", "contains", dict(early.metadata)["CIG"][2:]),
        "contains, only elsewhere": criterion("Mittente", "contains", "scuola"),
        "an old month and a word": {"q": "mensa", **criterion("Data", "between", old, old + datetime.timedelta(30))},
        "a narrow range of amounts": criterion("Importo", "between", "30000", "30010"),
    }
    return {title: f"/ricerca/?{urlencode(query)}" for title, query in queries.items()}

"""A producer and its application on a running service, for tests and benchmarks that submit over HTTP."""

import tempfile
from pathlib import Path

from tests.support import sips

PASSWORD = "però-una-password-di-prova"
_CONFIGURATION = """
[[producer]]
name = "Comune di {name}"
ambiente = "{who.ambiente}"
ente = "{who.ente}"
struttura = "{who.struttura}"
channels = "REST"
parameters = {{ INGEST_HASH_CHECK_ENABLE = {check_hashes}, INGEST_CHECK_CHIAVE = {check_keys} }}
typology = [{{ name = "Determina", specific_data = ["Ufficio", "Importo"] }}, {{ name = "Fascicolo", kind = "AIC" }}]
user = [{{ username = "{who.user}", password = "{password}", roles = ["INGEST"] }}]
"""


def enrol(service, name, *, check_hashes=True, check_keys=True):
    """Configures a producer that has `name` to itself, and gives its Versatore. Safe to repeat."""
    who = sips.Versatore(ente=f"comune_{name}", struttura=f"aoo_{name}", user=name)
    switches = {"check_hashes": str(check_hashes).lower(), "check_keys": str(check_keys).lower()}
    text = _CONFIGURATION.format(name=name, who=who, password=PASSWORD, **switches)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "producer.toml")
        path.write_text(text, "utf-8")
        service.configure(path)
    return who

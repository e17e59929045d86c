"""SInCRO indexes for tests, and the reference schemas to hold them against."""

import hashlib
from datetime import UTC, datetime
from functools import cache

from lxml import etree

from sincro import model
from tests.support.tools import REFERENCE


@cache
def reference_schema(name):
    """For a test that is marked `needs_reference`. Others call `aggregations.valid`."""
    return etree.XMLSchema(file=str(REFERENCE / "xsd" / name))


def entry(path, data=b"", **fields):
    digest = model.Hash("SHA-256", hashlib.sha256(data).hexdigest())
    return model.File(**{"id": "urn:file", "path": path, "hash": digest, "format": "application/pdf", **fields})


def index_of(*files, **fields):
    body = model.Agent("Comune di Prova", ("Manuale",), ids=("TINIT-00000000000",))
    holder = model.Agent("Comune di Prova", ("Convenzione",), role="soggetto produttore")
    signer = model.Agent("Rossi", ("Nomina",), first_name="Anna", role="PreservationManager")
    return model.Index(
        **{
            "id": "urn:prova:IndiceAIP-UD-1",
            "application": model.Application("DigiP", "1", "DigiP"),
            "volume": model.Volume("urn:prova:AIP-UD"),
            "groups": (model.FileGroup("urn:prova:DOC00001", files),),
            "process": model.Process(body, (holder,), (signer,), datetime(2026, 3, 2, 10, tzinfo=UTC), "CAD"),
            **fields,
        }
    )

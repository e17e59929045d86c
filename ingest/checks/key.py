"""The check that a key is not taken (Spec §9). A constraint repeats it when the SIP is stored."""

from collections.abc import Iterator

from ingest.checks.case import Case, Code, Failure


def taken(detail: str = "") -> Failure:
    text = "Chiave Documento non univoca: documento già presente con la stessa chiave"
    return Failure(Code.KEY_TAKEN, text, detail, "Chiave")


def is_free(case: Case) -> Iterator[Failure]:
    if case.producer.ingest_check_chiave and not case.modifies and case.holder:
        yield taken(f"Il SIP già versato è {case.holder.uuid}.")

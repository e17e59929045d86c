"""The checks on the key. A constraint repeats that it is not taken (Spec §9) when the SIP is stored."""

from collections.abc import Iterator

from ingest.checks import holding
from ingest.checks.case import Case, Code, Failure
from ingest.checks.records import NEAR
from ingest.kip import Caveat, Topic


def taken(detail: str = "") -> Failure:
    text = "Chiave Documento non univoca: documento già presente con la stessa chiave"
    return Failure(Code.KEY_TAKEN, text, detail, "Chiave")


def is_free(case: Case) -> Iterator[Failure]:
    if case.producer.ingest_check_chiave and not case.modifies and case.records and case.holder:
        holding.require(case.holder)
        yield taken(f"Il SIP già versato è {case.holder.uuid}." if case.records.is_known(case.holder) else "")


def is_near_no_other(case: Case) -> Iterator[Caveat]:
    if not (records := case.records):
        return
    if case.modifies:
        yield from records.redirection()
        return
    for other in records.lookalikes():
        # The RdV is read by whoever may see this record, which may be more people than may see the other.
        same_readers = other.confidentiality <= case.confidentiality and (
            case.org_unit is None or case.org_unit.pk == other.org_unit_id
        )
        named = f"[{other.key}]" if same_readers else "un'altra"
        yield Caveat(Topic.KEY, f"La chiave [{records.key}] {NEAR} da {named}, già versata: sono documenti distinti")

"""Whether the database says what the archive and its seals say. Downloads are checked by the database's hashes."""

from collections.abc import Iterable, Mapping, Sequence
from uuid import UUID

from django.db import connection

from aip.custody.examining import Examination
from aip.custody.models import Fault
from aip.custody.problems import CopyProblem
from aip.models import Aip
from aip.signables import discretion
from digip.journal.models import Link

_DIFFERS = "Il catalogo non riporta questo AIP, o ne dà file, impronte o riservatezza diversi da quelli dell'archivio."


def compare(examinations: Sequence[Examination]) -> None:
    """Adds to each one's problems."""
    catalogued = _summaries(each.aip["uuid"] for each in examinations if each.aip)
    for each in examinations:
        if aip := each.aip:
            keys, hashes = ([entry[name] for entry in aip["entry_list"]] for name in ("key", "sha256"))
            if catalogued.get(aip["uuid"]) != [aip["index_hash"], aip["confidentiality"], keys, hashes]:
                each.problems.append(CopyProblem(Fault.CATALOGUE, each.path, detail=_DIFFERS))
        if listed := each.testimony.listed:
            members = Aip.objects.filter(place__elenco__signed__key__startswith=f"{each.path}/")
            rows = members.values_list("uuid", "index_urn", "index_hash")
            if others := [str(uuid) for uuid, urn, digest in rows if _hash_in(listed, uuid, urn) != digest]:
                detail = f"L'elenco sigillato dà un'altra impronta per l'indice degli AIP {', '.join(others)}."
                each.problems.append(CopyProblem(Fault.SEAL, each.path, detail=detail))
        if (end := each.testimony.journal_end) and not Link.objects.filter(digest=end).exists():
            detail = "La catena nel database non contiene l'ultimo anello di questo volume sigillato."
            each.problems.append(CopyProblem(Fault.JOURNAL, each.path, detail=detail))


def _hash_in(listed: Mapping[str, str], aip: UUID, urn: str) -> str | None:
    """An elenco names an index by its URN or, if the record is confidential, by its AIP."""
    return listed.get(urn, listed.get(discretion.index_urn(urn, aip, level=1)))


def _summaries(uuids: Iterable[str]) -> dict[str, object]:
    with connection.cursor() as cursor:
        cursor.execute(
            f"""
            SELECT uuid::text, jsonb_build_array(
                index_hash, confidentiality,
                jsonb_path_query_array(entry_list, '$[*].key'), jsonb_path_query_array(entry_list, '$[*].sha256')
            )::json
            FROM {Aip._meta.db_table} WHERE uuid = ANY (%s::uuid[])
            """,
            [list(uuids)],
        )
        return dict(cursor.fetchall())

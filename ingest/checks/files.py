"""Checks on the files."""

from collections import Counter
from collections.abc import Callable, Iterator

from aip.keys import Kind
from digip import hashing
from ingest.checks.case import Case, Code, Failure
from ingest.kip import Caveat, Component, Dialect, Kip, Topic
from ingest.meaning.declared_hash import mismatch
from ingest.submission import ReceivedFile

WRONG_COUNT = "Errore: numero file caricati non compatibile con quanto dichiarato nell'indice descrittore"
WRONG_NAMES = "Errore: numero o nome dei file caricati non compatibile con quanto dichiarato nell'indice descrittore"
WRONG_HASH = "Controllo hash fallito: l'hash versato per almeno un file allegato non corrisponde all'hash calcolato"
_VERSIONS_WITH_NAMES = ("1.5", "1.6")


def names_are_not_too_long(case: Case) -> Iterator[Failure]:
    longest = case.producer.max_length_filename
    named = [(component.id, component.name) for component in case.kip.file_components()] if case.kip else []
    if case.version in _VERSIONS_WITH_NAMES:
        named += [(file.id, file.name) for file in case.submission.files]
    for identifier, name in dict.fromkeys(named):
        if len(name) > longest:
            text = f"Nome del file troppo lungo. Maggiore di {longest} caratteri"
            yield Failure(Code.FILES, text, f"Il nome del file [{identifier}] ne ha {len(name)}.", "NomeComponente")


def are_those_declared(case: Case) -> Iterator[Failure | Caveat]:
    if not case.kip:
        return
    files = _without_strays(case, case.kip)
    components = list(case.kip.file_components())
    text = WRONG_COUNT if len(files) != len(components) else WRONG_NAMES
    strict = case.version in _VERSIONS_WITH_NAMES

    components, files = _pair(case, components, files, lambda component: component.id, lambda file: file.id)
    only_counted = not strict and case.kip.dialect is not Dialect.SINCRO  # as the protocol does before 1.5
    if only_counted:
        components, files = _pair(case, components, files, _declared_sha256, lambda file: file.sha256)
    for name, count in Counter(map(_bare_name, components)).items():
        if count > 1:
            yield Caveat(
                Topic.INDEX, f"I {count} file di nome [{name}] sono attribuiti ai componenti in ordine d'arrivo"
            )
    components, files = _pair(case, components, files, lambda component: component.name, lambda file: file.name)
    components, files = _pair(case, components, files, _bare_name, lambda file: file.name)
    if only_counted and len(components) == len(files) == 1:
        case.files[components.pop().id] = files.pop()

    for component in components:
        yield Failure(Code.FILES, text, f"Manca il file del componente [{component.id}], [{component.name}].", "ID")
    for file in files:
        detail = f"Il file [{file.id[:254]}] è ripetuto o non è l'ID di un componente dell'indice."
        yield Failure(Code.FILES, text, detail)
    for component in case.kip.file_components() if strict else ():
        name = case.files[component.id].name if component.id in case.files else ""
        if name and name not in (component.name, _bare_name(component)):
            detail = f"Il file [{component.id}] si chiama [{name}]; l'indice dichiara [{component.name}]."
            yield Failure(Code.FILES, text, detail, "NomeComponente")


def _bare_name(component: Component) -> str:
    return component.name.replace("\\", "/").rpartition("/")[2]


def _declared_sha256(component: Component) -> str:
    declared = hashing.read(component.hash, hashing.SHA256)
    return declared[1] if declared and declared[0] == hashing.SHA256 else ""


def _without_strays(case: Case, kip: Kip) -> list[ReceivedFile]:
    """Spec §4.1.3 applies no file check to METADATI components, so a part sent with them is let pass."""
    without_file = {part.id for document in kip.documents for part in document.components if not part.has_file}
    metadata_only = kip.kind is Kind.UNIT and without_file and not any(kip.file_components())
    kept: list[ReceivedFile] = []
    for file in case.submission.files:
        (case.strays if metadata_only or file.id in without_file else kept).append(file)
    return kept


def _pair(
    case: Case,
    components: list[Component],
    files: list[ReceivedFile],
    of_component: Callable[[Component], str],
    of_file: Callable[[ReceivedFile], str],
) -> tuple[list[Component], list[ReceivedFile]]:
    """Pairs those that agree, in order, and returns the rest."""
    if not files:
        return components, files
    waiting: dict[str, list[Component]] = {}
    for component in reversed(components):
        waiting.setdefault(of_component(component), []).append(component)
    unpaired = []
    for file in files:
        if of_file(file) and waiting.get(of_file(file)):
            case.files[waiting[of_file(file)].pop().id] = file
        else:
            unpaired.append(file)
    return [component for component in components if component.id not in case.files], unpaired


def are_not_empty(case: Case) -> Iterator[Failure]:
    if case.submission.packaging:  # another conservator's package cannot be corrected: PRE-INGEST notes it
        return
    for identifier, file in case.files.items():
        if not file.size:
            yield Failure(Code.FILES, "Errore: file vuoto", f"Il file del componente [{identifier}] ha 0 byte.")


def hashes_match(case: Case) -> Iterator[Failure]:
    if not (case.kip and case.producer.ingest_hash_check_enable):
        return
    for component in case.kip.file_components():
        if (file := case.files.get(component.id)) and (computed := mismatch(component, file.sha256, file.opened)):
            detail = f"File [{component.name}]: nell'indice [{component.hash}], calcolato [{computed}]."
            yield Failure(Code.FILES, WRONG_HASH, detail, "HashVersato")

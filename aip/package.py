"""An AIP as a ZIP, assembled on request: the same bytes each time, until new evidence joins it."""

from collections.abc import Iterator

from aip import naming
from aip.elenchi import package_files as elenchi
from aip.fascicoli import package_files as fascicoli
from aip.models import Aip
from aip.serie import package_files as serie
from digip.storage import downloads
from digip.storage.reading import Named


def files(aip: Aip) -> list[Named]:
    """Its own files, then the seals that reach it through an elenco, a fascicolo or a serie."""
    found = [*aip.entries, *elenchi.of(aip), *serie.own_stamp(aip)]
    taken: set[str] = set()
    for aggregation, evidence in (*fascicoli.of(aip), *serie.of(aip)):
        folder = naming.aggregation_folder(aggregation.kind, aggregation.number)
        if folder.lower() in taken:  # Different keys can give the same file name.
            folder += f"-{aggregation.uuid.hex[:8]}"
        taken.add(folder.lower())
        found += [Named(f"{folder}/{file.path}", file.key, file.sha256) for file in evidence]
    return sorted(found, key=lambda file: ("/" in file.path, file.path))


def name(aip: Aip) -> str:
    return naming.zip_name(aip.urn, aip.kind)


def chunks(aip: Aip) -> Iterator[bytes]:
    """Raises `Damaged` if a file has no sound copy."""
    return downloads.zipped(files(aip), aip.created_at)

"""An AIP as a ZIP, assembled on request: the same bytes each time, until new evidence joins it."""

from collections.abc import Iterator

from aip import naming
from aip.models import Aip
from digip.storage import downloads
from digip.storage.reading import Named


def files(aip: Aip) -> list[Named]:
    return sorted(aip.entries, key=lambda entry: ("/" in entry.path, entry.path))


def name(aip: Aip) -> str:
    return naming.zip_name(aip.urn, aip.kind)


def chunks(aip: Aip) -> Iterator[bytes]:
    """Raises `Damaged` if a file has no sound copy."""
    return downloads.zipped(files(aip), aip.created_at)

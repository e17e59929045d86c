"""The steps that make an AIP: write its index, seal it, enter it in the catalogue. Each is safe to repeat."""

from django.dispatch import Signal

from aip.contents import Entry, Part
from aip.making import summary
from aip.models import Aip
from digip import hashing, seal
from digip.database import rows
from digip.storage.folders import Folder
from sincro import model, reader, writer

INDEX = "aip.xml"
SEAL = "aip.xml.p7m"

catalogued = Signal()
"""Sent with `aip` and `rebuilt`, inside the transaction that adds it. Receivers are on the path of every SIP."""


def write_index(aip: Aip, index: model.Index, folder: Folder, name: str) -> None:
    """Validates and stores the index. One left by an interrupted attempt stands, and the AIP follows it."""
    written = writer.write(index)
    stored = folder.put(INDEX, written)
    if stored != written:
        index, planned = reader.read(stored), index
        summary.adopt(aip, index, planned)
    aip.folder, aip.index_urn, aip.created_at = folder.path, index.id, index.process.time or aip.created_at
    aip.algorithm = aip.producer.algoritmo_hash
    aip.index_hash = hashing.of_bytes(stored, aip.algorithm)
    aip.add_entries([_entry(folder, INDEX, name, "application/xml", Part.INDEX)])


def seal_index(folder: Folder) -> None:
    if not folder.has(SEAL):
        folder.put(SEAL, seal.current().cades(folder.read(INDEX)))


def add_seal(aip: Aip, folder: Folder) -> None:
    """Lists the seal among the package's files, if the index has one."""
    if folder.has(SEAL):
        aip.add_entries([_entry(folder, SEAL, f"{aip.index_entry.path}.p7m", "application/pkcs7-mime", Part.SEAL)])


def catalogue(aip: Aip, *, rebuilt: bool = False) -> None:
    """Call it in the transaction that closes the AIP's folder."""
    if aip.previous_id:
        Aip.objects.filter(pk=aip.previous_id).update(is_latest=False, reserved_for=None)
    rows.insert(aip)
    catalogued.send(Aip, aip=aip, rebuilt=rebuilt)


def _entry(folder: Folder, name: str, path: str, mime: str, part: Part) -> Entry:
    file = folder.fixity(name)
    return Entry(path, folder.key(name), file.sha256, file.size, mime, part)

"""From a ZIP to an index and files in scratch space."""

import posixpath
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from uuid import uuid4

from django.conf import settings

from digip import hashing
from digip.signatures.envelopes import inner_name
from digip.zips import names
from digip.zips.reader import Archive, Limits, Member
from ingest.dialects import sincro
from ingest.dialects.problems import InvalidIndex
from ingest.submission import ReceivedFile
from sincro import model, reader


class NoIndex(Exception):
    """The message is Italian, because it goes into the receipt."""


@dataclass(frozen=True, slots=True)
class Unpacked:
    index: bytes
    files: tuple[ReceivedFile, ...]
    packaging: bytes = b""


def limits() -> Limits:
    return Limits(settings.MAX_FILES + 1, settings.MAX_UNPACKED_BYTES)  # The index is one more file.


def extract(archive: Archive, member: Member, identifier: str, scratch: Path) -> ReceivedFile:
    path, meter = scratch / uuid4().hex, hashing.Meter()
    with path.open("xb") as stream:
        stream.writelines(meter.passing(archive.chunks(member)))
    return ReceivedFile(identifier, "", path, member.size, meter.sha256)


def proprietary_sip(archive: Archive, index_name: str, scratch: Path) -> Unpacked:
    """Each file is named by the ID of its component."""
    named = _named(archive, index_name)
    if not named:
        raise NoIndex(f"Lo ZIP non contiene l'indice {index_name}")
    files = (extract(archive, member, member.path, scratch) for member in archive.members if member is not named[0])
    return Unpacked(_index_bytes(archive, named[0]), tuple(files))


def sincro_sip(archive: Archive, index_name: str, scratch: Path) -> Unpacked:
    """Each file is where the index says. The specification gives this index no name, so any will do."""
    named = _named(archive, f"{index_name}.p7m") or _named(archive, index_name)
    chosen = named[0] if named else find_index(archive, xml_members(archive))[0]
    data = _index_bytes(archive, chosen)
    try:
        declared = sincro.declared_files(reader.read(sincro.parse(data)))
    except InvalidIndex:  # The formal checks will say what is wrong with it.
        return Unpacked(data, ())
    locator = Locator(archive, chosen)
    found = {identifier: member for identifier, file in declared.items() if (member := locator.find(file))}
    used = {chosen, *found.values(), *_unsigned_copies(archive, chosen, data)}
    strays = [(member.path, member) for member in archive.members if member not in used]
    return Unpacked(data, tuple(extract(archive, member, name, scratch) for name, member in (*found.items(), *strays)))


def xml_members(archive: Archive) -> list[Member]:
    return [member for member in archive.members if inner_name(member.name).lower().endswith(".xml")]


def find_index(archive: Archive, candidates: Iterable[Member]) -> tuple[Member, model.Index]:
    """The SInCRO index nearest to the root. A signed copy wins, and one that another index cites loses."""
    unreadable = []
    for _, level in groupby(sorted(candidates, key=lambda member: (_depth(member), -len(member.path))), _depth):
        found: dict[str, tuple[Member, model.Index]] = {}
        for member in level:
            try:
                index = reader.read(sincro.parse(_index_bytes(archive, member)))
                found.setdefault(inner_name(member.path), (member, index))
            except (InvalidIndex, NoIndex) as error:
                unreadable.append(f"«{member.path}»: {error}")
        cited = {source.id for _, index in found.values() for source in index.sources if source.id != index.id}
        current = [(member, index) for member, index in found.values() if index.id not in cited]
        if len(current) == 1:
            return current[0]
        if found:
            raise NoIndex(f"Lo ZIP contiene più indici SInCRO: {', '.join(sorted(found)[:5])}")
    raise NoIndex(" ".join(["Lo ZIP non contiene un indice SInCRO leggibile.", *unreadable[:3]]))


class Locator:
    """Finds the files that an index lists."""

    def __init__(self, archive: Archive, index: Member) -> None:
        self._archive, self._folder = archive, posixpath.dirname(index.path)
        self._by_name: dict[str, list[Member]] = {}
        for member in archive.members:
            if member is not index:
                self._by_name.setdefault(member.name.casefold(), []).append(member)

    def find(self, file: model.File) -> Member | None:
        paths = [path for path in file.spellings if path] or [file.id]
        exact = (self._archive.find(path, self._folder) for path in paths)
        return next(filter(None, exact), None) or next(filter(None, map(self._by_ending, paths)), None)

    def _by_ending(self, path: str) -> Member | None:
        """Written on Windows, a path may differ in case, or be where the file lay in the writer's own store."""
        wanted = f"/{names.tidy(path)}".casefold()
        namesakes = self._by_name.get(posixpath.basename(wanted), [])
        fitting = [member for member in namesakes if wanted.endswith(f"/{member.path}".casefold())] or namesakes
        return fitting[0] if len(fitting) == 1 else None


def _depth(member: Member) -> int:
    return member.path.count("/")


def _named(archive: Archive, name: str) -> list[Member]:
    return sorted((member for member in archive.members if member.name.casefold() == name.casefold()), key=_depth)


def _index_bytes(archive: Archive, member: Member) -> bytes:
    if member.size > settings.MAX_INDEX_BYTES:
        raise NoIndex(f"L'indice supera il limite di {settings.MAX_INDEX_BYTES} byte (DIGIP_MAX_INDEX_BYTES)")
    return b"".join(archive.chunks(member))


def _unsigned_copies(archive: Archive, signed: Member, data: bytes) -> list[Member]:
    """Signing software leaves the original beside the .p7m, which holds every byte of it."""
    plain = archive.find(inner_name(signed.path))
    content = sincro.enclosed(data)
    same = plain and content and plain.size == len(content) and b"".join(archive.chunks(plain)) == content
    return [plain] if plain and same else []

"""From a ZIP to an index and files in scratch space."""

import functools
import posixpath
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from uuid import uuid4

from django.conf import settings
from lxml import etree

from digip import hashing
from digip.signatures.envelopes import inner_name
from digip.zips.reader import Archive, Limits, Member
from ingest.dialects import sincro
from ingest.dialects.problems import InvalidIndex
from ingest.kip import Caveat
from ingest.submission import ReceivedFile
from sincro import model, reader
from sincro.documents import SIGNATURE
from sincro.locating import Finder


class NoIndex(Exception):
    """The message is Italian, because it goes into the receipt."""


@dataclass(frozen=True, slots=True)
class Unpacked:
    index: bytes
    files: tuple[ReceivedFile, ...]
    packaging: bytes = b""
    caveats: tuple[Caveat, ...] = ()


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
    members = Locator(archive, chosen).find_all(list(declared.values()))
    found = {identifier: member for identifier, member in zip(declared, members, strict=True) if member}
    listed = {chosen, *found.values()}
    unlisted = [member for member in archive.members if member not in listed]
    # Signing software leaves the original beside the signed index, which says all that it says.
    copies = [(chosen, data), *_copies(archive, data, unlisted)]
    if len(copies) > 1:
        kept, data = max(copies, key=lambda copy: _is_signed(copy[1]))
        spare = {kept, *(member for member, content in copies if not _is_signed(content))}
        unlisted = [member for member in (chosen, *unlisted) if member not in spare]
    strays = [(member.path, member) for member in unlisted]
    return Unpacked(data, tuple(extract(archive, member, name, scratch) for name, member in (*found.items(), *strays)))


def xml_members(archive: Archive) -> list[Member]:
    return [member for member in archive.members if _may_be_xml(member)]


def find_index(archive: Archive, candidates: Iterable[Member]) -> tuple[Member, model.Index]:
    """The SInCRO index nearest to the root. A signed copy wins, and one that another index cites loses."""
    unreadable = []
    for _, level in groupby(sorted(candidates, key=lambda member: (_depth(member), -len(member.path))), _depth):
        found = []
        for member in level:
            try:
                data = _index_bytes(archive, member)
                found.append(_Candidate(member, reader.read(sincro.parse(data)), data))
            except (InvalidIndex, NoIndex) as error:
                unreadable.append(f"«{member.path}»: {error}")
        cited = {source.id for each in found for source in each.index.sources if source.id != each.index.id}
        current = [each for each in found if each.index.id not in cited]
        if len(current) > 1:
            current.sort(key=lambda each: not _is_signed(each.data))
        if current and all(current[0].stands_for(other) for other in current[1:]):
            return current[0].member, current[0].index
        if found:
            listed = ", ".join(sorted(each.member.path for each in found)[:5])
            raise NoIndex(f"Lo ZIP contiene più indici SInCRO: {listed}")
    raise NoIndex(" ".join(["Lo ZIP non contiene un indice SInCRO leggibile.", *unreadable[:3]]))


def differing_copies(archive: Archive, index: Member) -> list[Member]:
    """Those that have the name of a signed index without its envelope's suffix, and say something else."""
    plain = archive.find(inner_name(index.path))
    if not plain or plain is index or any(_copies(archive, _index_bytes(archive, index), [plain])):
        return []
    return [plain]


@dataclass(frozen=True, slots=True)
class _Candidate:
    member: Member
    index: model.Index
    data: bytes

    def stands_for(self, other: "_Candidate") -> bool:
        same_name = inner_name(self.member.path) == inner_name(other.member.path)
        return same_name or (self.index.id == other.index.id and _content(self.data) == _content(other.data))


class Locator:
    """Finds the files that an index lists."""

    def __init__(self, archive: Archive, index: Member) -> None:
        self._archive, self._folder = archive, posixpath.dirname(index.path)
        self._members = {member.path: member for member in archive.members if member is not index}
        self._by_digest: dict[str, dict[str, list[str]]] = {}
        self._names = list(self._members)
        self._finder = Finder(self._names, with_hash=self._with_hash, at_path=self._at_path)

    def find(self, file: model.File) -> Member | None:
        return self.find_all([file])[0]

    def find_all(self, files: Sequence[model.File]) -> list[Member | None]:
        return [self._members[name] if name else None for name in self._finder.find_all(files)]

    def _at_path(self, path: str) -> str | None:
        member = self._archive.find(path, self._folder)
        return self._members.setdefault(member.path, member).path if member else None

    def _with_hash(self, declared: model.Hash) -> list[str]:
        if not (found := read_hash(declared)):
            return []
        algorithm, digest = found
        if algorithm not in self._by_digest:
            known = self._by_digest[algorithm] = {}
            for name in self._names:
                hasher = hashing.hasher(algorithm)
                for chunk in self._archive.chunks(self._members[name]):
                    hasher.update(chunk)
                known.setdefault(hasher.hexdigest(), []).append(name)
        return self._by_digest[algorithm].get(digest, [])


def read_hash(declared: model.Hash) -> tuple[str, str] | None:
    """The length tells the algorithm even where an index names the wrong one."""
    return hashing.read(declared.value, declared.function) or hashing.read(declared.value)


def _depth(member: Member) -> int:
    return member.path.count("/")


def _named(archive: Archive, name: str) -> list[Member]:
    return sorted((member for member in archive.members if member.name.casefold() == name.casefold()), key=_depth)


def _index_bytes(archive: Archive, member: Member) -> bytes:
    if member.size > settings.MAX_INDEX_BYTES:
        raise NoIndex(f"L'indice supera il limite di {settings.MAX_INDEX_BYTES} byte (DIGIP_MAX_INDEX_BYTES)")
    return b"".join(archive.chunks(member))


def _may_be_xml(member: Member) -> bool:
    """`IdC.p7m` may be, `atto.pdf.p7m` is not."""
    inner = inner_name(member.name)
    return inner.lower().endswith(".xml") or (inner != member.name and not re.search(r"\.[A-Za-z]\w{1,3}$", inner))


def _copies(archive: Archive, index: bytes, members: Iterable[Member]) -> Iterator[tuple[Member, bytes]]:
    wanted = functools.cache(lambda: _content(index))
    for member in filter(_may_be_xml, members):
        with suppress(InvalidIndex, NoIndex):
            if _content(data := _index_bytes(archive, member)) == wanted():
                yield member, data


def _content(index: bytes) -> list[object]:
    """What an index says, apart from its signature and its layout."""
    root = sincro.parse(index)
    etree.strip_elements(root, SIGNATURE)
    return [(each.tag, dict(each.attrib), "".join(each.xpath("text()")).split()) for each in root.iter(etree.Element)]


def _is_signed(index: bytes) -> bool:
    return sincro.enclosed(index) is not None or next(sincro.parse_xml(index).iter(SIGNATURE), None) is not None

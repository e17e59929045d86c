"""Which file of a package is its index, and which files that index means."""

import posixpath
import re
from collections import defaultdict
from contextlib import suppress
from functools import cache

from aip.naming import unsealed_name
from aip.verification.documents import OpenPackage
from aip.verification.findings import Fault, Rejected, Remark
from aip.verification.members import Members
from digip import hashing
from sincro import paths
from sincro.errors import Unreadable
from sincro.locating import Finder
from sincro.model import File, Hash, Index, Source
from sincro.reader import read

_HEAD_SIZE = 8192
_INDEX_TAG = re.compile(rb"<([\w.-]+:)?(PIndex|IdC|IPdA)[\s>]")
# By ParER's model, the indexes in these are never the package's own.
_OTHERS = ("pindexsource/", "sip/", "Aggregazioni/", "File versati/")


def listed(index: Index) -> list[File | Source]:
    """An earlier index that has no path is only cited, and is not in the package."""
    return [*index.files, *index.external_files, *(source for source in index.sources if source.path)]


def by_path(entry: File | Source, members: Members, folder: str) -> str | None:
    """A Path starts at the index's folder or at the package's root: the standard does not say which."""
    beside = (posixpath.normpath(f"{folder}/{name}") for name in entry.spellings) if folder else ()
    return paths.find((*beside, *entry.spellings), members)


def locate(entries: list[File | Source], package: OpenPackage, folder: str) -> list[str | None]:
    """The member of each entry. A Path is taken at its word: a file that was moved is missing."""
    members = package.members
    found = [by_path(entry, members, folder) if entry.path else None for entry in entries]
    pathless = {at: entry for at, entry in enumerate(entries) if isinstance(entry, File) and not entry.path}
    if pathless:
        rest = set(members) - set(found) - package.accounted

        @cache
        def by_digest(algorithm: str) -> dict[str, list[str]]:
            names = defaultdict(list)
            for name in rest:
                with suppress(Rejected):
                    names[members.digest(name, algorithm)].append(name)
            return names

        def with_hash(declared: Hash) -> list[str]:
            known = hashing.read(declared.value, declared.function)
            return by_digest(known[0]).get(known[1], []) if known else []

        matches = Finder(rest, folder, with_hash=with_hash).find_all(list(pathless.values()))
        for at, name in zip(pathless, matches, strict=True):
            found[at] = name
    return found


def find(package: OpenPackage) -> tuple[str, Index]:
    """The name without its envelopes, and what it says before any check. The nearest to the root wins."""
    levels: dict[int, list[str]] = defaultdict(list)
    for path in package.members:
        if not path.startswith(_OTHERS) and ("/" not in path or unsealed_name(path).lower().endswith(".xml")):
            levels[path.count("/")].append(path)
    for depth in sorted(levels):
        if found := _among(package, levels[depth]):
            return found
    raise Rejected(Remark(Fault.NO_INDEX))


def _among(package: OpenPackage, candidates: list[str]) -> tuple[str, Index] | None:
    """Its name is the producer's choice, and a DIP's own files may be indexes too: ours is the one that none lists."""
    indexes: dict[str, Index] = {}
    obstacle = None
    for path in candidates:
        try:
            if unsealed_name(path) not in indexes and (index := _as_index(package, path)):
                indexes[unsealed_name(path)] = index
        except Rejected as rejected:
            obstacle = rejected
    if not indexes:
        if obstacle:
            raise obstacle
        return None
    listings = {name: _mentioned(package.members, name, index) for name, index in indexes.items()}
    mentioned = set().union(*listings.values())
    best = max(
        listings, key=lambda name: (name not in mentioned, len(listings[name]), f"{name}.p7m" in package.members)
    )
    return best, indexes[best]


def _mentioned(members: Members, name: str, index: Index) -> set[str]:
    present = (by_path(entry, members, posixpath.dirname(name)) for entry in listed(index))
    return {unsealed_name(path) for path in present if path}


def _as_index(package: OpenPackage, path: str) -> Index | None:
    head, plain = package.members.head(path, _HEAD_SIZE).replace(b"\0", b""), unsealed_name(path)
    # An envelope may be in base64.
    if not (_INDEX_TAG.search(head) or (plain != path and plain.lower().endswith(".xml") and head.isascii())):
        return None
    data = package.members.read(path)
    with suppress(Unreadable):
        return read(data if plain == path else package.examiner.enclosed(data) or b"")
    return None

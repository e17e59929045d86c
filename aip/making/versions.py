"""How one version of a record follows another."""

import dataclasses
from dataclasses import dataclass
from uuid import UUID

from django.db.models import Q

from aip import naming
from aip.contents import Entry, Part
from aip.making import indexes
from aip.models import Aip, AipQuerySet
from digip import hashing
from digip.storage import reading
from sincro import model, reader

_DESCRIPTION = (
    *("producer", "org_unit", "confidentiality", "kind", "number", "year", "register", "hierarchy", "typology"),
    *("subject", "annulled", "date", "retention_years", "urn", "metadata", "links", "document_list"),
)


@dataclass(frozen=True, slots=True)
class Past:
    """What the next version takes over."""

    index: model.Index
    sources: tuple[model.Source, ...]
    """Every earlier index, the latest first."""
    source_entries: tuple[Entry, ...]
    entries: tuple[Entry, ...]
    """The files that `index.groups` list."""


def reserve(head: Aip, successor: UUID) -> bool:
    """Claims the right to write the version after `head`. Commit it before writing the index, or with it."""
    free = Q(reserved_for=None) | Q(reserved_for=successor)
    return bool(Aip.objects.filter(free, pk=head.pk, is_latest=True).update(reserved_for=successor))


def following(head: Aip, uuid: UUID) -> Aip:
    """The next version, unsaved: described like `head`, and with no files yet."""
    described = {name: getattr(head, name) for name in _DESCRIPTION}
    return Aip(uuid=uuid, previous=head, version=head.version + 1, **described)


def read_index(aip: Aip) -> model.Index:
    entry = aip.index_entry
    return reader.read(reading.read(entry.key, entry.sha256))


def past_of(head: Aip) -> Past:
    """Where the producer has moved to a stronger algorithm since, every file is read and hashed again."""
    index, producer = read_index(head), head.producer
    entries = {entry.path: entry for entry in head.entries}
    entry = dataclasses.replace(head.index_entry, path=naming.source_path(head.kind, head.version), part=Part.SOURCE)

    def is_outdated(digest: model.Hash) -> bool:
        return len(hashing.of_bytes(b"", digest.function)) < len(hashing.of_bytes(b"", producer.algoritmo_hash))

    def file(old: model.File) -> model.File:
        if not is_outdated(old.hash):
            return old
        digest, previous = indexes.hash_of(entries[old.path], producer), model.PreviousHash(old.hash, index.id)
        return dataclasses.replace(old, hash=digest, previous_hash=previous)

    def source(old: model.Source) -> model.Source:
        return (
            dataclasses.replace(old, hash=indexes.hash_of(entries[old.path], producer))
            if is_outdated(old.hash)
            else old
        )

    groups = tuple(dataclasses.replace(group, files=tuple(map(file, group.files))) for group in index.groups)
    return Past(
        dataclasses.replace(index, groups=groups),
        (model.Source(index.id, entry.path, indexes.hash_of(entry, producer)), *map(source, index.sources)),
        (entry, *(earlier for earlier in entries.values() if earlier.part == Part.SOURCE)),
        tuple(kept for kept in entries.values() if kept.part not in (Part.INDEX, Part.SEAL, Part.SOURCE)),
    )


def lineage(aip: Aip) -> AipQuerySet:
    """This version and those before it. A duplicate shares the key, but not the URN."""
    return Aip.objects.with_key(aip.producer_id, aip.kind, aip.key).filter(urn=aip.urn, version__lte=aip.version)

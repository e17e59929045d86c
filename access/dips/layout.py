"""The files and indexes of a DIP. One AIP stands at the root; several have a folder each, under one more index."""

import dataclasses
import posixpath
from collections.abc import Callable, Iterator

from django.utils import timezone

from access.models import Dip
from aip import naming
from aip.contents import Entry, Part
from aip.making import indexes, versions
from aip.models import Aip
from digip import hashing, seal
from digip.storage import reading
from digip.zips.writer import Member
from sincro import model, writer

_ID_LENGTH = 100
_LABEL = "Pacchetto di distribuzione (DIP)"


def members(dip: Dip, on_progress: Callable[[float], None]) -> Iterator[Member]:
    """Raises `Damaged` on reaching a file that has no sound copy."""
    nested, groups = dip.kind == Dip.Kind.COMPLETE or dip.count > 1, []
    for position, aip in enumerate(dip.aips.order_by("pk").iterator(chunk_size=20)):
        folder, files = f"{aip.uuid}/" if nested else "", _renamed(aip)
        done, total = 0, sum(entry.size for entry in files.values()) or 1
        for path, entry in files.items():
            copy = reading.sound_copy(entry.key, entry.sha256)
            yield Member(folder + path, copy.size, copy.crc32, copy.chunks)
            done += entry.size
            on_progress((position + done / total) / dip.count)
        index = _index_of_one(dip, aip, files)
        sealed = _sealed(dip, index)
        yield from (Member.of_bytes(folder + name, data) for name, data in sealed.items())
        groups.append(_group_of_folder(dip, aip, index, sealed))
    if nested:
        kind = "completo" if dip.kind == Dip.Kind.COMPLETE else "di più AIP"
        volume = model.Volume(_urn(dip), f"{_LABEL} {kind}", dip.title)
        process = indexes.process(dip.producer, timezone.now())
        index = model.Index(f"{_urn(dip)}:IndiceDIP", indexes.APPLICATION, volume, tuple(groups), process)
        yield from (Member.of_bytes(name, data) for name, data in _sealed(dip, index).items())


def _brought(aip: Aip) -> list[Entry]:
    """The files that the AIP's own SIP brought, or else that SIP's index and receipts.

    A version that the service made stands for the SIP before it. A serie has no SIP, and gives all it holds.
    """
    sips = versions.lineage(aip).exclude(sip=None).order_by("-version").values_list("sip", flat=True)
    if not (sip := aip.sip or sips.first()):
        return [entry for entry in aip.entries if entry.part != Part.SOURCE]
    own = [entry for entry in aip.entries if entry.sip == str(sip)]
    return [entry for entry in own if entry.part == Part.SUBMITTED] or own


def _renamed(aip: Aip) -> dict[str, Entry]:
    """By their names in the DIP: the AIP's UUID, then the component's ID."""
    files: dict[str, Entry] = {}
    taken: set[str] = set()
    for position, entry in enumerate(_brought(aip), 1):
        if entry.part == Part.SUBMITTED:
            stem, extension = naming.plain(entry.component), naming.extension(entry.name)
        else:
            extension = naming.extension(entry.path)
            stem = posixpath.basename(entry.path).removesuffix(extension)
        stem = f"{aip.uuid}{stem[:_ID_LENGTH]}"
        while (stem + extension).lower() in taken:  # A/1 and a_1 are one name on Windows.
            stem += f"-{position}"
        taken.add((stem + extension).lower())
        files[stem + extension] = entry
    return files


def _index_of_one(dip: Dip, aip: Aip, files: dict[str, Entry]) -> model.Index:
    """The AIP's own index, with all its metadata, cut down to these files."""
    source, urn = versions.read_index(aip), f"{_urn(dip)}:{aip.uuid}"
    left = {entry.path: dataclasses.replace(entry, path=path) for path, entry in files.items()}
    groups = []
    for group in source.groups:
        kept = tuple(
            indexes.file_of(left.pop(file.path), file.id, dip.producer, file.more_info, file.relations)
            for file in group.files
            if file.path in left
        )
        if kept:
            groups.append(dataclasses.replace(group, files=kept))
    if left:
        own = tuple(indexes.file_of(entry, f"{aip.index_urn}:{entry.part}", dip.producer) for entry in left.values())
        groups.append(model.FileGroup(aip.index_urn, own, "Indice dell'AIP"))
    origin = model.VolumeSource(source.volume.id, source.id)
    volume = dataclasses.replace(source.volume, id=urn, label=f"{_LABEL} singolo", sources=(origin,))
    documents = source.process.submitter.documents if source.process.submitter else ()
    process = indexes.process(dip.producer, timezone.now(), documents, source.process.more_info)
    return model.Index(
        f"{urn}:IndiceDIP", indexes.APPLICATION, volume, tuple(groups), process, more_info=source.more_info
    )


def _sealed(dip: Dip, index: model.Index) -> dict[str, bytes]:
    name, written = dip.producer.descrittore_dip, writer.write(index)
    return {name: written, f"{name}.p7m": seal.current().cades(written)}


def _group_of_folder(dip: Dip, aip: Aip, index: model.Index, sealed: dict[str, bytes]) -> model.FileGroup:
    files = [dataclasses.replace(file, id=f"{index.volume.id}:{n:05}") for n, file in enumerate(index.files, 1)]
    algorithm = dip.producer.algoritmo_hash
    kinds = ((index.id, "application/xml", "xml"), (f"{index.id}:Firma", "application/pkcs7-mime", "p7m"))
    for (name, data), (urn, mime, extension) in zip(sealed.items(), kinds, strict=True):
        digest = indexes.spelled(hashing.of_bytes(data, algorithm), dip.producer)
        files.append(model.File(urn, name, digest, mime, extension))
    placed = tuple(dataclasses.replace(file, path=f"{aip.uuid}/{file.path}", relations=()) for file in files)
    return model.FileGroup(index.volume.id, placed, f"{aip.key}, versione {aip.version}", aip.subject)


def _urn(dip: Dip) -> str:
    return f"{naming.producer_urn(dip.producer)}:DIP-{dip.uuid}"

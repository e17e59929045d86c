"""Writes a serie's next version, and makes it an AIP when its index is signed."""

import dataclasses
from collections.abc import Iterable
from datetime import date
from itertools import islice
from typing import Any
from uuid import uuid4

from django.conf import settings
from django.utils import timezone
from lxml import etree

from aip import naming
from aip.contents import Entry, Part
from aip.keys import Kind
from aip.making import building, folder_records, indexes, versions
from aip.models import Aip
from aip.serie import documents
from aip.serie.models import Edition, Line, Serie
from aip.serie.survey import Survey, survey
from aip.signables import steps
from digip import hashing
from digip.database import locks
from digip.producers import identity
from digip.producers.models import User
from digip.storage import folders, reading, records
from digip.storage.folders import Folder
from sincro import model, writer

KIND = "serie"
VOLUME_SIZE = 1000
FIELDS = ("version", "fingerprint", "draft")
DEFINITION = ("uuid", "code", "year", "register", "description", "first", "last", "note")
LACUNA = ("first", "last", "kind", "note", "author", "date")
_DRAFT = ("number", "year", "subject", "urn", "index_urn", "algorithm", "metadata", "entry_list")
_AS_TEXT = ("uuid", "date")
_XML = "application/xml"


class NotReady(Exception):
    """Its arguments are the survey's obstacles."""


class Unchanged(Exception):
    """The latest edition already says all this."""


def author_of(user: User | None) -> str:
    return (user.get_full_name() or user.username) if user else str(settings.CONSERVATOR_NAME)


def fingerprint(found: Survey) -> str:
    digest = hashing.hasher()
    digest.update(etree.tostring(documents.metadata(found, "", date.min)))
    digest.update(repr((found.serie.title, found.serie.producer.algoritmo_hash)).encode())
    for unit in found.units:
        digest.update(unit.index_hash.encode())
        if unit.level:  # so that an edition of release 1.0.0, which spells out its key, is not current
            digest.update(b"withheld")
    return digest.hexdigest()


def issue(serie: Serie, user: User | None = None) -> Edition:
    """The edition that describes the serie as it is now, sealed unless that is done outside or fails."""
    try:
        edition = _write(serie, user)
    except Unchanged:
        edition = serie.editions.latest("version")
    sealer.finish(edition)
    return edition


def _write(serie: Serie, user: User | None) -> Edition:
    uuid = uuid4()
    with folders.writing(folders.dated_path(serie.producer.slug, uuid), KIND) as folder:
        locks.lock_until_commit(f"serie:{serie.pk}")
        found = survey(serie)
        if obstacles := list(found.obstacles()):
            raise NotReady(*obstacles)
        # This also waits for a signature that is being stored.
        latest, digest = serie.editions.select_for_update().order_by("version").last(), fingerprint(found)
        if latest and latest.fingerprint == digest:
            raise Unchanged
        serie.editions.filter(sealed_at=None).delete()

        aip, past = _next_aip(found)
        volumes = _volumes(found, aip, folder)
        aip.add_entries([*(past.source_entries if past else ()), *volumes])
        xml = writer.write(_index(found, aip, volumes, past, author_of(user)))
        edition = Edition.objects.create(
            uuid=uuid,
            producer=serie.producer,
            serie=serie,
            version=aip.version,
            created_at=aip.created_at,
            count=len(found.units),
            fingerprint=digest,
            draft={name: getattr(aip, name) for name in _DRAFT} | {name: str(getattr(aip, name)) for name in _AS_TEXT},
            document=steps.stored(folder, "index.xml", naming.serie_index_name(aip.urn), xml),
            needs_stamp=any(typology.timestamp for typology in found.typologies),
        )
        add_lines(edition, ((position, position // VOLUME_SIZE, unit.pk) for position, unit in enumerate(found.units)))
        message = f"Versione {aip.version} della serie {serie}: {edition.count} unità documentarie."
        folder.close(steps.describe(edition, "SERIE", message, user) | _describe(edition))
    return edition


def add_lines(edition: Edition, lines: Iterable[tuple[int, int, int]]) -> None:
    """Each is a position, a volume and an AIP's key."""
    rows = (Line(edition=edition, position=position, volume=volume, aip_id=pk) for position, volume, pk in lines)
    while batch := list(islice(rows, VOLUME_SIZE)):
        Line.objects.bulk_create(batch)


def _describe(edition: Edition) -> dict[str, Any]:
    serie = edition.serie
    return {
        **{name: getattr(edition, name) for name in FIELDS},
        "serie": {name: getattr(serie, name) for name in DEFINITION},
        "typology": identity.describe_typology(serie.typology),
        "lacune": list(serie.lacune.values(*LACUNA)),
    }


def _head(serie: Serie) -> Aip | None:
    return Aip.objects.filter(edition__serie=serie, is_latest=True).first()


def _next_aip(found: Survey) -> tuple[Aip, versions.Past | None]:
    serie = found.serie
    if head := _head(serie):
        aip = versions.following(head, uuid4())
    else:
        aip = Aip(
            uuid=uuid4(), producer=serie.producer, kind=Kind.SERIE, urn=naming.record_urn(serie.producer, serie.key)
        )
    aip.key, aip.subject = serie.key, serie.title
    aip.created_at, aip.date = timezone.now(), max(unit.date for unit in found.units)
    aip.index_urn, aip.algorithm = naming.index_urn(aip.urn, Kind.SERIE, aip.version), serie.producer.algoritmo_hash
    named = {"CodiceSerie": serie.code, "TipoRegistro": serie.register, "Anno": serie.year, "Oggetto": serie.title}
    aip.metadata = [
        [name, str(value)] for name, value in {**named, "NumeroUnitaDocumentarie": len(found.units)}.items()
    ]
    return aip, versions.past_of(head) if head else None


def _volumes(found: Survey, aip: Aip, folder: Folder) -> list[Entry]:
    starts, entries = range(0, len(found.units), VOLUME_SIZE), []
    for number, start in enumerate(starts, 1):
        xml = documents.volume(found.serie, aip.version, number, len(starts), found.units[start : start + VOLUME_SIZE])
        file = steps.stored(folder, f"volume-{number:04}.xml", naming.volume_name(aip.urn, number, len(starts)), xml)
        entries.append(Entry(**file, size=len(xml), mime=_XML, part=Part.EVIDENCE))
    return entries


def _index(found: Survey, aip: Aip, volumes: list[Entry], past: versions.Past | None, author: str) -> model.Index:
    serie, producer = found.serie, aip.producer
    metadata = documents.metadata(found, author, timezone.localdate(aip.created_at))
    volume = model.Volume(
        aip.urn,
        "Pacchetto di archiviazione (AIP) di una serie di Unità documentarie",
        serie.title,
        sources=(model.VolumeSource(aip.urn, past.index.id),) if past else (),
        group=model.VolumeGroup(serie.key.number, serie.code, serie.title),
        more_info=indexes.embedded(metadata),
    )
    urn = f"{aip.urn}:IndiceSerie-{aip.version}"
    files = (indexes.file_of(entry, f"{urn}:VOL{number:05}", producer) for number, entry in enumerate(volumes, 1))
    description = "Volumi che riportano, per ogni Unità documentaria, l'URN e l'impronta del suo indice AIP"
    group = model.FileGroup(urn, tuple(files), "Indice della serie di Unità documentarie", description)
    process = indexes.process(
        producer, aip.created_at, (), indexes.preservation(aip), signed_outside=producer.firma_esterna
    )
    return model.Index(aip.index_urn, indexes.APPLICATION, volume, (group,), process, past.sources if past else ())


def _catalogue(edition: Edition, folder: Folder) -> dict[str, Any]:
    """A CAdES stands beside the index. A XAdES is in it, so the signed document is the index."""
    serie, signed = edition.serie, edition.evidence[0]
    aip = Aip(
        **records.field_values(Aip, edition.draft, (*_DRAFT, *_AS_TEXT)),
        producer=serie.producer,
        kind=Kind.SERIE,
        typology=serie.typology,
        version=edition.version,
        previous=_head(serie),
        created_at=edition.created_at,
    )
    is_envelope = signed.path != edition.unsigned.path
    index = edition.unsigned if is_envelope else signed
    entries = [_entry(index, _XML, Part.INDEX)]
    if is_envelope:
        entries.append(_entry(signed, "application/pkcs7-mime", Part.SEAL))
    aip.add_entries(entries)
    aip.folder, aip.index_hash = folder.path, reading.digest(index.key, index.sha256, aip.algorithm)
    building.catalogue(aip)
    edition.aip = aip
    edition.save(update_fields=["aip"])
    return {"aip": folder_records.describe(aip)}


def _entry(file: reading.Named, mime: str, part: Part) -> Entry:
    return Entry(**dataclasses.asdict(file), size=reading.sound_copy(file.key, file.sha256).size, mime=mime, part=part)


sealer = steps.Sealer(Edition, "serie-seal", _catalogue)

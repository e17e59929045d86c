"""A new version of an AIP that no SIP asked for: the same files, under a new index."""

import dataclasses
from collections.abc import Mapping
from typing import Any
from uuid import uuid4

from django.utils import timezone

from aip import naming
from aip.keys import Kind
from aip.making import building, folder_records, indexes, member_list, respelling, summary, versions
from aip.models import Aip
from digip.journal import events
from digip.storage import folders
from sincro import model


class Overtaken(Exception):
    """Another version of the record is being written, or has been."""


def reissue(
    head: Aip, reason: str, corrected: Mapping[str, Any] | None = None, spellings: respelling.Spellings | None = None
) -> Aip:
    """Hashes files by the producer's present algorithm, and a fascicolo's members as they are now.

    `reason` is Italian: it is sealed in the index. `corrected` gives new values to fields of the description.
    """
    producer, past = head.producer, versions.past_of(head)
    aip = versions.following(head, uuid4())
    aip.created_at = timezone.now()
    aip.add_entries([*past.source_entries, *past.entries])
    for name, value in (corrected or {}).items():
        setattr(aip, name, value)
    if spellings:
        past = dataclasses.replace(past, index=respelling.index(past.index, spellings))
        aip.document_list = respelling.rows(aip.document_list, ("id", "type", "description", "author"), spellings)
        aip.entry_list = respelling.rows(aip.entry_list, ("name",), spellings)
        aip.links = respelling.rows(aip.links, ("description",), spellings)
    with folders.writing(folders.dated_path(producer.slug, aip.uuid), folder_records.KIND) as folder:
        if not versions.reserve(head, aip.uuid):
            raise Overtaken(head)
        building.write_index(aip, _index(aip, past, reason), folder, producer.descrittore_aip)
        if producer.firma_aip:
            building.seal_index(folder)
        building.add_seal(aip, folder)
        event = events.record(aip.uuid, "NUOVA_VERSIONE", reason)
        folder.close({"aip": folder_records.describe(aip), "journal": [events.describe(event)]})
        building.catalogue(aip)
    return aip


def _index(aip: Aip, past: versions.Past, reason: str) -> model.Index:
    old, producer = past.index, aip.producer
    documents = old.process.submitter.documents if old.process.submitter else ()
    members = (listed for listed, _ in member_list.read(old))
    return model.Index(
        naming.index_urn(aip.urn, aip.kind, aip.version),
        indexes.APPLICATION,
        dataclasses.replace(
            old.volume,
            description=aip.subject,
            sources=(model.VolumeSource(old.volume.id, old.id),),
            more_info=summary.restated(old.volume.more_info, aip),
        ),
        old.groups,
        indexes.process(producer, aip.created_at, documents, indexes.preservation(aip, reason=reason)),
        sources=past.sources,
        more_info=member_list.describe(producer, members) if aip.kind == Kind.FASCICOLO else None,
    )

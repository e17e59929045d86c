"""Turns a validated SIP into an AIP: the catalogue's row and the SInCRO index, after ParER's model."""

from dataclasses import asdict
from uuid import UUID

from django.utils import timezone

from aip import naming
from aip.keys import Kind
from aip.making import indexes, member_list, summary, versions
from aip.models import Aip, Hierarchy
from ingest.meaning import profiles
from ingest.meaning.profiles import Profile
from ingest.pipeline.assembly import metadata
from ingest.pipeline.assembly.groups import Additions
from ingest.pipeline.job import Job
from sincro import model

_LABELS = {
    Kind.UNIT: "Pacchetto di archiviazione (AIP) di un'Unità documentaria",
    Kind.FASCICOLO: "Pacchetto di archiviazione (AIC) di un'aggregazione documentale",
}


def assemble(job: Job, uuid: UUID, head: Aip | None) -> tuple[Aip, model.Index]:
    """A unit's next version keeps all that the earlier ones held. A fascicolo's is a whole new edition."""
    kip, past = job.kip, versions.past_of(head) if head else None
    kept = past if kip.kind is Kind.UNIT else None
    aip = _described(job, uuid, head, adds_to_head=kept is not None)
    aip.add_entries([*(past.source_entries if past else ()), *(kept.entries if kept else ())])
    groups = Additions(job, aip).groups()

    volume_urn = naming.volume_urn(aip.urn, aip.kind)
    volume = model.Volume(
        volume_urn,
        _LABELS[kip.kind],
        aip.subject,
        sources=(model.VolumeSource(volume_urn, past.index.id),) if past else (),
        group=model.VolumeGroup(aip.register, "Registro o repertorio") if aip.register else None,
        more_info=summary.restated(kept.index.volume.more_info, aip) if kept else metadata.of_record(job, aip),
    )
    preservation = indexes.preservation(aip, protocol=job.sip.findings.get("protocol", {}).get("segnatura"))
    members = [member_list.Listed(member.key, member.kind, member.section) for member in kip.members]
    index = model.Index(
        naming.index_urn(aip.urn, aip.kind, aip.version),
        indexes.APPLICATION,
        volume,
        (*(kept.index.groups if kept else ()), *groups),
        indexes.process(job.producer, aip.created_at, kip.relevant_documents, preservation),
        sources=past.sources if past else (),
        more_info=member_list.describe(job.producer, members) if kip.kind is Kind.FASCICOLO else None,
    )
    return aip, index


def _described(job: Job, uuid: UUID, head: Aip | None, *, adds_to_head: bool) -> Aip:
    sip, kip = job.sip, job.kip
    if head:
        aip = versions.following(head, uuid)
    else:
        aip = Aip(uuid=uuid, producer=job.producer, kind=sip.kind, org_unit_id=sip.org_unit_id)
        aip.key, aip.urn = sip.key, naming.record_urn(job.producer, sip.key)
        if sip.hierarchy == Hierarchy.DUPLICATE:
            aip.urn += f"-D{uuid.hex[:8]}"
    aip.sip, aip.hierarchy, aip.created_at = sip.uuid, sip.hierarchy, timezone.now()
    aip.confidentiality = max(aip.confidentiality, sip.confidentiality)
    if adds_to_head:
        profile = profiles.modified(Profile.of(aip), kip)
    else:
        profile = profiles.first(kip, timezone.localdate(sip.received_at), job.typology.retention_years)
        aip.typology, aip.document_list = job.typology, []
        aip.links = [{**asdict(link.key), "description": link.description} for link in kip.links]
    for name, value in profile.as_fields().items():
        setattr(aip, name, value)
    return aip

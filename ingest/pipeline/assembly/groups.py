"""The files that a SIP adds to an AIP: a FileGroup for each of its documents, and one for its evidence."""

from pathlib import PurePosixPath
from typing import Any

from aip import contents, naming
from aip.contents import Entry, Part
from aip.keys import Kind
from aip.making import indexes
from aip.models import Aip
from digip.storage.folders import Folder
from ingest import layout
from ingest.dialects import sincro
from ingest.kip import Dialect, Document, DocumentRole
from ingest.pipeline.assembly import metadata
from ingest.pipeline.job import Job
from sincro import model

_XML, _SIGNED = "application/xml", "application/pkcs7-mime"
_UPDATE_FOLDER = "sip/SIP-AGGIORNAMENTO_UPD"


class Additions:
    """Lists in `aip` each file and document that it puts in a group."""

    def __init__(self, job: Job, aip: Aip) -> None:
        self.job, self.aip, self.sip = job, aip, str(job.sip.uuid)
        self.files = {file.id: file for file in job.sip.files}
        self.entries: list[Entry] = []
        self.derived: dict[str, list[dict[str, Any]]] = {}
        """By the ID of the component they were made from; under "" those made from the index."""
        for derived in job.sip.findings.get("derived", []):
            self.derived.setdefault(derived["source"], []).append(derived)

    def groups(self) -> list[model.FileGroup]:
        numbered = list(enumerate(self.job.kip.documents, len(self.aip.document_list) + 1))
        groups = [group for number, document in numbered if (group := self._document_group(number, document))]
        groups.append(self._sip_group(numbered[0][0] if numbered else 0))
        self.aip.add_entries(self.entries)
        self.aip.document_list = self.aip.document_list + [
            contents.as_json(contents.Document(n, d.role, d.id, d.type, d.description, d.author, self.sip))
            for n, d in numbered
        ]
        return groups

    def _document_group(self, number: int, document: Document) -> model.FileGroup | None:
        urn, files = naming.document_urn(self.aip.urn, number), []
        urns = {part.id: f"{urn}:{position:05}" for position, part in enumerate(document.components, 1)}
        for position, component in enumerate(document.components, 1):
            if not component.has_file:
                continue
            facts = self.job.sip.findings["files"][component.id]
            entry = self._entry(
                self.job.received,
                self.files[component.id].stored,
                naming.component_path(self.aip.urn, document.role, number, position, component.name),
                facts["format"]["mime"],
                Part.SUBMITTED,
                document=number,
                component=component.id,
                name=component.name,
                facts=facts,
            )
            parent = urns.get(component.parent)
            relations = (model.Relation("sottocomponente di", (parent,)),) if parent else ()
            more_info = metadata.of_file(entry)
            files.append(indexes.file_of(entry, urns[component.id], self.job.producer, more_info, relations))
            files += self._derived_from(entry, urns[component.id])
        if not files:
            return None
        label = "Documento principale" if document.role is DocumentRole.MAIN else document.role.capitalize()
        more_info = metadata.of_document(self.job, document)
        return model.FileGroup(urn, tuple(files), label, document.description, more_info=more_info)

    def _derived_from(self, source: Entry, source_urn: str) -> list[model.File]:
        files = []
        for number, derived in enumerate(self.derived.get(source.component, []), 1):
            origin = PurePosixPath(source.path)
            stem = origin.name.removesuffix(naming.extension(origin.name))
            folder = naming.DERIVED_FOLDER if source.component else origin.parent
            entry = self._entry(
                self.job.folder,
                derived["stored"],
                f"{folder}/{stem}-C{number}{naming.extension(derived['stored'])}",
                derived["mime"],
                Part.DERIVED,
                document=source.document,
                component=source.component,
                name=derived["name"],
                facts={"transformation": derived["by"]},
            )
            relation = model.Relation("derivato da", (source_urn,))
            urn = f"{source_urn}:C{number}"
            files.append(indexes.file_of(entry, urn, self.job.producer, metadata.of_file(entry), (relation,)))
        return files

    def _sip_group(self, first_document: int) -> model.FileGroup:
        job = self.job
        path, urn, label = self._sip_names(first_document)
        signed = job.kip.dialect is Dialect.SINCRO and sincro.enclosed(job.index) is not None
        files = []
        for folder, stored, name, mime, suffix in (
            (
                job.received,
                layout.INDEX,
                "IndiceSip.xml.p7m" if signed else "IndiceSip.xml",
                _SIGNED if signed else _XML,
                "IndiceSIP",
            ),
            (job.received, layout.PACKAGING, "PISIP.xml", _XML, "PISIP"),
            (job.received, layout.RDC, "EdV.xml", _XML, "EdV"),
            (job.folder, layout.RDV, "RdV.xml", _XML, "RdV"),
            (job.folder, layout.SIGNED_RDV, "RdV.xml.p7m", _SIGNED, "RdV:Firma"),
            (job.folder, layout.RDV_TIMESTAMP, "RdV.tsr", "application/timestamp-reply", "RdV:Marca"),
        ):
            if stored in folder.files:
                entry = self._entry(folder, stored, f"{path}/{name}", mime, Part.EVIDENCE)
                files.append(indexes.file_of(entry, f"{urn}:{suffix}", job.producer))
                if stored == layout.INDEX:
                    files += self._derived_from(entry, f"{urn}:{suffix}")
        # The first SIP's metadata describes the whole record, and is in PVolume.
        more_info = metadata.of_modification(job) if job.sip.is_modification and job.kip.kind is Kind.UNIT else None
        return model.FileGroup(
            f"{urn}:SIP-{self.aip.kind}", tuple(files), label, f"SIP {self.sip}", more_info=more_info
        )

    def _sip_names(self, first_document: int) -> tuple[str, str, str]:
        """The folder, URN and label of the SIP's evidence."""
        urn, label = self.aip.urn, "Pacchetto di versamento (SIP) di "
        if self.aip.kind == Kind.FASCICOLO:
            return "sip/SIP-FA", f"{urn}:ED{self.aip.version:05}", label + "Unità archivistica"
        if not self.job.sip.is_modification:
            return "sip/SIP-UD", urn, label + "Unità Documentaria"
        if self.files:
            folder = f"sip/DOC{first_document:05}_SIP-AGGIUNTA_DOC"
            return folder, naming.document_urn(urn, first_document), label + "Aggiunta Documento"
        number = 1 + len({entry.sip for entry in self.aip.entries if entry.path.startswith(_UPDATE_FOLDER)})
        return f"{_UPDATE_FOLDER}{number:05}", f"{urn}:AGG_MD{number:05}", label + "Aggiornamento metadati"

    def _entry(self, folder: Folder, stored: str, path: str, mime: str, part: Part, **details: Any) -> Entry:
        file = folder.fixity(stored)
        self.entries.append(Entry(path, folder.key(stored), file.sha256, file.size, mime, part, self.sip, **details))
        return self.entries[-1]

"""The SInCRO 2010 index of the SIP that an imported package becomes, mapped as Allegato 8 of the specification says.

What the old index says in each section goes, under `MetadatiPrecedenteConservatore`, into the same section of the
new one. All its FileGroups, and the metadata of all their files, go into the one new FileGroup.
"""

import copy
import posixpath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from lxml import etree

from digip import __version__, xmltools
from digip.localising import iso_time
from digip.xmltools import Element
from ingest.dialects.sincro import IMPORTED
from sincro import model, paths
from sincro.documents import NAMESPACES

_NAMESPACE = NAMESPACES[model.Standard.UNI_2010]


@dataclass(frozen=True, slots=True)
class Heading:
    key: str
    package_name: str
    typology: str
    conservator: str
    time: datetime
    confidentiality: tuple[str, int] | None = None
    """The producer's name for the level, and the level."""
    retention_years: int | None = None


@dataclass(frozen=True, slots=True)
class Listed:
    id: str
    path: str
    hash: model.Hash


def write(heading: Heading, old: model.Index, files: Sequence[Listed], external: Mapping[str, Element]) -> bytes:
    """`external` holds the external metadata to bring in, by the path that the old index gives it."""
    root = etree.Element(_name("IdC"), {_name("version"): "1.0"}, nsmap={"sincro": _NAMESPACE})
    mapper = _Mapper(dict(external))

    description = _add(root, "SelfDescription")
    _add(description, "ID", heading.key)
    application = _add(description, "CreatingApplication")
    for tag, text in {"Name": "DigiP PRE-INGEST", "Version": __version__, "Producer": "DigiP"}.items():
        _add(application, tag, text)
    subject = f"SIP di importazione generato dal pacchetto {heading.package_name}"
    own = _metadata(description)
    xmltools.add_all(own, TipologiaDocumentale=heading.typology, Oggetto=subject)
    xmltools.add_all(own, Data=heading.time.date().isoformat(), TempoDiConservazione=heading.retention_years)
    if heading.confidentiality:
        xmltools.add(own, "Metadato", heading.confidentiality[1]).set("nome", heading.confidentiality[0])
    mapper.description(xmltools.add(own, IMPORTED), old)

    volume = _add(root, "VdC")
    _add(volume, "ID", heading.key)
    mapper.volume(_previous(volume), old.volume)

    group = _add(root, "FileGroup")
    for file in files:
        _list(group, file)
    previous = _previous(group)
    for old_group in old.groups:
        mapper.group(previous, old_group)

    process = _add(root, "Process")
    agent = _add(process, "Agent", type="organization", role="Operator")
    _add(_add(agent, "AgentName"), "FormalName", heading.conservator)
    _add(_add(process, "TimeReference"), "TimeInfo", iso_time(heading.time, "seconds"))
    mapper.process(_previous(process), old.process)
    return xmltools.serialise(root)


def _name(local: str) -> str:
    return f"{{{_NAMESPACE}}}{local}"


def _add(parent: Element, tag: str, text: str | None = None, /, **attributes: str) -> Element:
    element = xmltools.add(parent, _name(tag), text)
    element.attrib.update({_name(key): value for key, value in attributes.items()})
    return element


def _list(group: Element, file: Listed) -> None:
    extension = posixpath.splitext(file.path)[1].removeprefix(".")
    element = _add(group, "File", format=xmltools.printable(extension))
    _add(element, "ID", file.id)
    _add(element, "Path", paths.encode(file.path))
    _add(element, "Hash", file.hash.value, function=file.hash.function)


def _metadata(section: Element) -> Element:
    return xmltools.add(_add(_add(section, "MoreInfo", XMLScheme="pre-ingest"), "EmbeddedMetadata"), "Metadati")


def _previous(section: Element) -> Element:
    return xmltools.add(_metadata(section), IMPORTED)


def _note(parent: Element, **texts: str) -> None:
    xmltools.add_all(parent, **{tag: text or None for tag, text in texts.items()})


class _Mapper:
    def __init__(self, external: dict[str, Element]) -> None:
        self._external = external

    def description(self, target: Element, old: model.Index) -> None:
        _note(target, ID=old.id, Standard=old.standard.value)
        application = xmltools.add(target, "CreatingApplication")
        _note(
            application, Name=old.application.name, Version=old.application.version, Producer=old.application.producer
        )
        for source in old.sources:
            _note(xmltools.add(target, "SourceIdC"), ID=source.id, Path=source.path, Hash=source.hash.value)
        self._more_info(target, old.more_info)

    def volume(self, target: Element, old: model.Volume) -> None:
        _note(target, ID=old.id, Label=old.label, Description=old.description)
        for source in old.sources:
            _note(xmltools.add(target, "SourceVdC"), ID=source.id, IdC_ID=source.index_id)
        if group := old.group:
            _note(xmltools.add(target, "VdCGroup"), Label=group.label, ID=group.id, Description=group.description)
        self._more_info(target, old.more_info)

    def group(self, target: Element, old: model.FileGroup) -> None:
        _note(xmltools.add(target, "FileGroup"), ID=old.id, Label=old.label, Description=old.description)
        self._more_info(target, old.more_info)
        for file in old.files:
            self._more_info(target, file.more_info)

    def process(self, target: Element, old: model.Process) -> None:
        for agent in filter(None, (old.submitter, *old.holders, *old.signers)):
            element = xmltools.add(target, "Agent")
            _note(element, AgentName=f"{agent.first_name} {agent.name}".strip(), Role=agent.role)
            for identifier in agent.ids:
                _note(element, Agent_ID=identifier)
        _note(target, TimeReference=old.time.isoformat() if old.time else "", LawAndRegulations=old.laws)
        self._more_info(target, old.more_info)

    def _more_info(self, target: Element, info: model.MoreInfo | None) -> None:
        if info is None:
            return
        for element in info.embedded:
            target.append(embedded := copy.deepcopy(element))
            embedded.tail = None
        # Many files may point to one file of metadata: it is brought in once.
        if info.external and (content := self._external.pop(info.external.path or info.external.id, None)) is not None:
            xmltools.add(target, "FileMetadatiEsterni").append(content)

"""A package's files and history as PREMIS 3. Event types are those of the Library of Congress's vocabulary."""

from datetime import datetime
from uuid import UUID, uuid5

from lxml import etree

import digip
from aip.contents import Entry
from aip.custody.models import Finding
from aip.elenchi.models import Elenco
from aip.making import versions
from aip.models import Aip
from digip import hashing, xmltools
from digip.journal import events
from digip.journal.models import Event
from digip.storage.models import Holding
from digip.xmltools import Element

NAMESPACE = "http://www.loc.gov/premis/v3"
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_SOFTWARE = f"DigiP {digip.__version__}"
_CONSULTATIONS = {"view": "displaying", "download": "dissemination", "dip": "dissemination"}
_TYPES = {
    **dict.fromkeys(("RECEIVED", "SUBMITTED", "restore"), "ingestion start"),
    **dict.fromkeys(("VALIDATED", "ESITI", "NOT_VALIDATED", "NO_MODIFICA"), "validation"),
    **dict.fromkeys(("FIRMA", "FIRMA_AIP"), "digital signature generation"),
    **dict.fromkeys(("GENERATE_AIP", "NUOVA_VERSIONE"), "information package creation"),
    **dict.fromkeys(("MARCA", "ELENCO"), "accession"),
    **_CONSULTATIONS,
    "LOADED": "metadata extraction",
    "PROCESS": "format identification",
    "TRANSFORMED": "normalization",
    "ARCHIVED": "ingestion end",
    "audit": "fixity check",
    "repair": "recovery",
}
_OUTCOMES = {"COMPLETE": "success", "ERROR": "fail"}


def write(aip: Aip, *, with_consultations: bool = True) -> bytes:
    """The history of the earlier versions is part of it, since it holds their files."""
    root = etree.Element(f"{{{NAMESPACE}}}premis", version="3.0", nsmap={None: NAMESPACE, "xsi": _XSI})
    _package(root, aip)
    for entry in aip.entries:
        _file(root, aip, entry)
    history = [event for event in _history(aip) if with_consultations or event.action not in _CONSULTATIONS]
    for event in history:
        _event(root, aip, event)
    _agent(root, _SOFTWARE, "software")
    for actor in sorted({event.actor for event in history} - {""}):
        _agent(root, actor, "user account")
    return xmltools.serialise(root)


def _history(aip: Aip) -> list[Event]:
    lineage = versions.lineage(aip)
    subjects = [uuid for pair in lineage.values_list("uuid", "sip") for uuid in pair if uuid]
    elenchi = Elenco.objects.filter(places__aip=aip).values_list("uuid", flat=True)
    of_elenchi = events.history(*elenchi).exclude(action__in=_CONSULTATIONS)
    history = [*events.history(*subjects), *of_elenchi]
    if at := _last_found_sound(aip):
        history.append(Event(subject=aip.uuid, action="audit", at=at, message="Tutte le copie sono integre."))
    return sorted(history, key=lambda event: event.at)


def _last_found_sound(aip: Aip) -> datetime | None:
    """A check that finds nothing is not journalled for each package: its folders keep the date."""
    paths = {aip.folder, *(entry.key.rpartition("/")[0] for entry in aip.entries)}
    times = [at for at in Holding.objects.filter(pk__in=paths).values_list("checked_at", flat=True) if at]
    if len(times) < len(paths) or Finding.objects.open().filter(scope__in=paths).exists():
        return None
    return min(times)


def _package(root: Element, aip: Aip) -> None:
    element = _object(root, "representation", aip.uuid)
    _identifier(element, "objectIdentifier", "URN", aip.index_urn)
    _add(element, "originalName", aip.key)
    if aip.previous:
        _relationship(element, "derivation", "has source", aip.previous.uuid)


def _file(root: Element, aip: Aip, entry: Entry) -> None:
    element, described = _object(root, "file", uuid5(aip.uuid, entry.path)), entry.facts.get("format", {})
    _identifier(element, "objectIdentifier", "path in the package", entry.path)
    characteristics = _add(element, "objectCharacteristics")
    _group(characteristics, "fixity", messageDigestAlgorithm=hashing.SHA256, messageDigest=entry.sha256)
    _add(characteristics, "size", entry.size)
    file_format = _add(characteristics, "format")
    _group(file_format, "formatDesignation", formatName=described.get("name") or entry.mime)
    if puid := described.get("puid"):
        _group(file_format, "formatRegistry", formatRegistryName="PRONOM", formatRegistryKey=puid)
    if entry.name:
        _add(element, "originalName", entry.name)
    _relationship(element, "structural", "is included in", aip.uuid)


def _event(root: Element, aip: Aip, event: Event) -> None:
    element = _add(root, "event")
    # Made from what the archive keeps of it, so that it is the same after a rebuild.
    name = f"{event.at.timestamp()} {event.action}"
    _identifier(element, "eventIdentifier", "UUID", uuid5(event.subject or aip.uuid, name))
    _add(element, "eventType", _TYPES.get(event.action, event.action))
    _add(element, "eventDateTime", event.at.isoformat())
    _group(element, "eventDetailInformation", eventDetail=f"{event.action}: {event.shown_message}")
    _group(element, "eventOutcomeInformation", eventOutcome=_OUTCOMES.get(event.outcome, event.outcome.lower()))
    for agent in filter(None, (_SOFTWARE, event.actor)):
        _identifier(element, "linkingAgentIdentifier", "local", agent)
    _identifier(element, "linkingObjectIdentifier", "UUID", aip.uuid)


def _agent(root: Element, name: str, kind: str) -> None:
    element = _add(root, "agent")
    _identifier(element, "agentIdentifier", "local", name)
    _add(element, "agentName", name)
    _add(element, "agentType", kind)


def _object(root: Element, kind: str, uuid: UUID) -> Element:
    element = _add(root, "object")
    element.set(f"{{{_XSI}}}type", kind)
    _identifier(element, "objectIdentifier", "UUID", uuid)
    return element


def _relationship(parent: Element, kind: str, subtype: str, other: UUID) -> None:
    element = _group(parent, "relationship", relationshipType=kind, relationshipSubType=subtype)
    _identifier(element, "relatedObjectIdentifier", "UUID", other)


def _identifier(parent: Element, tag: str, kind: str, value: object) -> None:
    _group(parent, tag, **{f"{tag}Type": kind, f"{tag}Value": value})


def _group(parent: Element, tag: str, /, **texts: object) -> Element:
    element = _add(parent, tag)
    for name, text in texts.items():
        _add(element, name, text)
    return element


def _add(parent: Element, tag: str, text: object = None) -> Element:
    return xmltools.add(parent, f"{{{NAMESPACE}}}{tag}", text)

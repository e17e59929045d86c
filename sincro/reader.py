"""Reads 2010 and 2020 indexes as other systems write them.

Elements and attributes are matched by local name, so any namespace and prefix will do. What is absent is read
as empty: `sincro.validation` is what says whether it should have been there.
"""

from datetime import datetime

from lxml import etree

from sincro import model, paths
from sincro.documents import Element, local, root_of, standard_of
from sincro.errors import Unreadable

_OLDER_NAMES = {
    "PVolume": ("VdC", "PdA"),
    "PVolumeSource": ("SourceVdC", "PdAPre"),
    "PVolumeGroup": ("VdCGroup", "PdAGruppo"),
    "PIndexSource": ("SourceIdC", "IPdAPre"),
    "PIndexID": ("IdC_ID", "IPdAIDPre"),
    "SelfDescription": ("DescGenerale",),
    "CreatingApplication": ("Applicazione",),
    "Name": ("ApplicazioneNome",),
    "Version": ("ApplicazioneVersione",),
    "Producer": ("ApplicazioneProduttore",),
    "FileGroup": ("FileGruppo",),
    "Label": ("Denominazione",),
    "Description": ("Descrizione",),
    "Path": ("Indirizzo",),
    "Hash": ("Impronta",),
    "PreviousHash": ("ImprontaPre",),
    "MoreInfo": ("ExtraInfo",),
    "EmbeddedMetadata": ("MetadatiIntegrati",),
    "ExternalMetadata": ("MetadatiEsterni",),
    "Process": ("Processo",),
    "Agent": ("Soggetto",),
    "AgentID": ("Agent_ID", "SoggettoID"),
    "AgentName": ("SoggettoNome",),
    "NameAndSurname": ("NomeECognome",),
    "FirstName": ("Nome",),
    "LastName": ("Cognome",),
    "FormalName": ("RagioneSociale",),
    "TimeReference": ("Tempo",),
    "TimeInfo": ("RiferimentoTemporale",),
    "TimeStamp": ("DetachedTimestamp", "DetachedTimeStamp", "AttachedTimeStamp", "MarcaDetached", "MarcaAttached"),
    "LawsAndRegulations": ("LawAndRegulations", "RiferimentoNormativo"),
    "hashFunction": ("function", "funzione"),
    "relatedPIndex": ("relatedIdC", "RelatedIdC", "IPdAcorrelato"),
    "xmlSchema": ("XMLScheme", "schemaxml"),
    "format": ("formato",),
    "extension": ("estensione",),
    "role": ("holderRole", "signerRole", "ruolo"),
    "otherRole": ("altroruolo",),
}
_NAMES = {older: name for name, names in _OLDER_NAMES.items() for older in names}
_SIGNER_ROLES = {"PreservationManager", "Delegate", "PublicOfficer"}
_SIGNER_ROLES |= {"Responsabile della conservazione", "Delegato", "Pubblico ufficiale"}


def read(source: bytes | Element) -> model.Index:
    """Raises `Unreadable` when the source is not a SInCRO index. Embedded elements stay in the source's tree."""
    root = root_of(source)
    try:
        return _index(_Node(root), standard_of(root))
    except RecursionError:
        raise Unreadable("Gli elementi MoreInfo sono annidati troppo in profondità") from None


def _name(qualified: object) -> str:
    name = local(qualified)
    return _NAMES.get(name, name)


class _Node:
    """An element that may be absent, with its children under their 2020 names."""

    __slots__ = ("_children", "element")

    def __init__(self, element: Element | None) -> None:
        self.element = element
        self._children: dict[str, list[Element]] = {}
        if element is not None:
            for child in element.iterchildren(etree.Element):
                self._children.setdefault(_name(child.tag), []).append(child)

    def __bool__(self) -> bool:
        return self.element is not None

    def __getitem__(self, name: str) -> "_Node":
        found = self._children.get(name)
        return _Node(found[0] if found else None)

    def all(self, name: str) -> list["_Node"]:
        return [_Node(child) for child in self._children.get(name, ())]

    def attribute(self, name: str) -> str:
        items = self.element.items() if self.element is not None else ()
        return next((value.strip() for key, value in items if _name(key) == name), "")

    @property
    def text(self) -> str:
        if self.element is None:
            return ""
        return ("".join(self.element.itertext()) if len(self.element) else self.element.text or "").strip()


def _index(root: _Node, standard: model.Standard) -> model.Index:
    description = root["SelfDescription"]
    application = description["CreatingApplication"]
    return model.Index(
        id=description["ID"].text,
        application=model.Application(*(application[name].text for name in ("Name", "Version", "Producer"))),
        volume=_volume(root["PVolume"]),
        groups=tuple(map(_group, root.all("FileGroup"))),
        process=_process(root["Process"]),
        sources=tuple(map(_source, description.all("PIndexSource"))),
        more_info=_more_info(description),
        standard=standard,
    )


def _source(node: _Node) -> model.Source:
    spellings = paths.spellings(node["Path"].text)
    return model.Source(node["ID"].text, spellings[0], _hash(node["Hash"]), spellings)


def _volume(node: _Node) -> model.Volume:
    group = node["PVolumeGroup"]
    return model.Volume(
        id=node["ID"].text,
        label=node["Label"].text,
        description=node["Description"].text,
        sources=tuple(model.VolumeSource(each["ID"].text, each["PIndexID"].text) for each in node.all("PVolumeSource")),
        group=model.VolumeGroup(group["ID"].text, group["Label"].text, group["Description"].text) if group else None,
        more_info=_more_info(node),
    )


def _group(node: _Node) -> model.FileGroup:
    return model.FileGroup(
        id=node["ID"].text,
        files=tuple(map(_file, node.all("File"))),
        label=node["Label"].text,
        description=node["Description"].text,
        relations=_relations(node),
        more_info=_more_info(node),
    )


def _file(node: _Node) -> model.File:
    spellings = paths.spellings(node["Path"].text)
    previous = node["PreviousHash"]
    return model.File(
        id=node["ID"].text,
        path=spellings[0],
        hash=_hash(node["Hash"]),
        format=node.attribute("format"),
        extension=node.attribute("extension"),
        previous_hash=model.PreviousHash(_hash(previous), previous.attribute("relatedPIndex")) if previous else None,
        relations=_relations(node),
        more_info=_more_info(node),
        spellings=spellings,
    )


def _hash(node: _Node) -> model.Hash:
    return model.Hash(node.attribute("hashFunction"), node.text)


def _relations(node: _Node) -> tuple[model.Relation, ...]:
    return tuple(
        model.Relation(relation["Type"].text, tuple(value.text for value in relation.all("Value")))
        for relation in node.all("Relation")
    )


def _more_info(parent: _Node) -> model.MoreInfo | None:
    nodes = parent.all("MoreInfo")
    if not nodes:
        return None
    holders = [each.element for node in nodes for each in node.all("EmbeddedMetadata") if each.element is not None]
    external = [each for node in nodes for each in node.all("ExternalMetadata")]
    return model.MoreInfo(
        schema=nodes[0].attribute("xmlSchema"),
        embedded=tuple(child for holder in holders for child in holder.iterchildren(etree.Element)),
        external=_file(external[0]) if external else None,
    )


def _process(node: _Node) -> model.Process:
    # 2010 has one kind of agent, told apart by role.
    agents = [_agent(each) for each in node.all("Agent")]
    reference = node["TimeReference"]
    return model.Process(
        submitter=_agent(node["Submitter"]) if node["Submitter"] else None,
        holders=(*map(_agent, node.all("Holder")), *(each for each in agents if each.role not in _SIGNER_ROLES)),
        signers=(*map(_agent, node.all("AuthorizedSigner")), *(each for each in agents if each.role in _SIGNER_ROLES)),
        time=_time(reference["TimeInfo"].text or reference["TimeStamp"].attribute("normal")),
        laws=node["LawsAndRegulations"].text,
        more_info=_more_info(node),
    )


def _agent(node: _Node) -> model.Agent:
    name = node["AgentName"]
    person = name["NameAndSurname"]
    role = node.attribute("role")
    return model.Agent(
        name=person["LastName"].text or name["FormalName"].text,
        documents=tuple(document.text for document in node.all("RelevantDocument")),
        first_name=person["FirstName"].text,
        ids=tuple(identifier.text for identifier in node.all("AgentID")),
        role=role if role in _SIGNER_ROLES else node.attribute("otherRole") or role,
    )


def _time(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return None

"""Writes a UNI 11386:2020 index.

The text is put together directly: that is faster than a tree, and it indents our elements while leaving
the white space of embedded metadata as it is.
"""

import copy
import io
import re
from collections.abc import Iterable

from lxml import etree

from sincro import paths, validation
from sincro.documents import NAMESPACES, Element
from sincro.errors import Invalid, Unreadable
from sincro.model import Agent, File, FileGroup, Hash, Index, MoreInfo, Process, Relation, Standard, Volume

DEFAULT_HOLDER_ROLE = "soggetto produttore"

_NAMESPACE = NAMESPACES[Standard.UNI_2020]
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;", "\n": "&#10;", "\t": "&#9;"}
_SPECIAL = re.compile('[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')


def write(index: Index) -> bytes:
    """The index in UTF-8, once it has been found valid. Raises `Invalid` otherwise."""
    out = _Text()
    out.open(
        "PIndex",
        f' xmlns:sincro="{_NAMESPACE}"'
        + _attributes(language="it", uri=f"{_NAMESPACE}PIndex.xsd", sincroVersion="2.0"),
    )
    _self_description(out, index)
    _volume(out, index.volume)
    for group in index.groups:
        _group(out, group)
    _process(out, index.process)
    out.close()
    data = out.buffer.getvalue()
    if validation.passes(data, Standard.UNI_2020):
        return data
    try:
        problems = [problem.message for problem in validation.problems(data, strict=True)]
    except Unreadable as error:
        problems = [str(error)]
    if problems:
        raise Invalid(f"L'indice {index.id} non è valido: {' '.join(problems[:3])}")
    return data


def _escape(text: str) -> str:
    """What XML cannot hold at all becomes U+FFFD."""
    return _SPECIAL.sub(lambda match: _ESCAPES.get(match[0], "\ufffd"), text)


def _attributes(**values: str) -> str:
    return "".join([f' sincro:{name}="{_escape(value)}"' for name, value in values.items() if value])


class _Text:
    def __init__(self) -> None:
        self.buffer = io.BytesIO()
        self.buffer.write(b'<?xml version="1.0" encoding="UTF-8"?>\n')
        self._open: list[str] = []
        self._indent = ""

    def open(self, tag: str, attributes: str = "") -> None:
        self.raw(f"<sincro:{tag}{attributes}>")
        self._open.append(tag)
        self._indent += "  "

    def close(self) -> None:
        self._indent = self._indent[2:]
        self.raw(f"</sincro:{self._open.pop()}>")

    def raw(self, markup: str) -> None:
        self.buffer.write(f"{self._indent}{markup}\n".encode())

    def leaf(self, tag: str, text: str, attributes: str = "") -> None:
        self.raw(f"<sincro:{tag}{attributes}>{_escape(text)}</sincro:{tag}>")

    def id(self, value: str, tag: str = "ID") -> None:
        self.leaf(tag, value, ' sincro:scheme="local"')

    def heading(self, identifier: str, label: str, description: str) -> None:
        self.id(identifier)
        if label:
            self.leaf("Label", label)
        if description:
            self.leaf("Description", description)

    def locator(self, identifier: str, path: str, digest: Hash) -> None:
        self.id(identifier)
        self.leaf("Path", paths.encode(path))
        self.leaf("Hash", digest.value, _attributes(hashFunction=digest.function))


def _self_description(out: _Text, index: Index) -> None:
    out.open("SelfDescription")
    out.id(index.id)
    out.open("CreatingApplication")
    out.leaf("Name", index.application.name)
    out.leaf("Version", index.application.version)
    out.leaf("Producer", index.application.producer)
    out.close()
    for source in index.sources:
        out.open("PIndexSource", _attributes(derivation="onetoone"))
        out.locator(source.id, source.path, source.hash)
        out.close()
    _more_info(out, index.more_info)
    out.close()


def _volume(out: _Text, volume: Volume) -> None:
    out.open("PVolume")
    out.heading(volume.id, volume.label, volume.description)
    for source in volume.sources:
        out.open("PVolumeSource")
        out.id(source.id)
        out.id(source.index_id, "PIndexID")
        out.close()
    if volume.group:
        out.open("PVolumeGroup")
        out.heading(volume.group.id, volume.group.label, volume.group.description)
        out.close()
    _more_info(out, volume.more_info)
    out.close()


def _group(out: _Text, group: FileGroup) -> None:
    out.open("FileGroup")
    out.heading(group.id, group.label, group.description)
    for file in group.files:
        _file(out, "File", file)
    _relations(out, group.relations)
    _more_info(out, group.more_info)
    out.close()


def _file(out: _Text, tag: str, file: File) -> None:
    out.open(tag, _attributes(encoding="binary", extension=file.extension, format=file.format))
    out.locator(file.id, file.path, file.hash)
    if previous := file.previous_hash:
        attributes = _attributes(hashFunction=previous.hash.function, relatedPIndex=previous.index_id)
        out.leaf("PreviousHash", previous.hash.value, attributes)
    _relations(out, file.relations)
    _more_info(out, file.more_info)
    out.close()


def _relations(out: _Text, relations: Iterable[Relation]) -> None:
    for relation in relations:
        out.open("Relation")
        out.leaf("Type", relation.type)
        for value in relation.values:
            out.leaf("Value", value)
        out.close()


def _more_info(out: _Text, info: MoreInfo | None) -> None:
    if info is None:
        return
    out.open("MoreInfo", _attributes(xmlSchema=info.schema))
    if info.embedded:
        out.open("EmbeddedMetadata")
        for element in info.embedded:
            out.raw(_embedded(element))
        out.close()
    if info.external:
        _file(out, "ExternalMetadata", info.external)
    out.close()


def _embedded(element: Element) -> str:
    """A validator of the index also judges whatever it recognises in embedded metadata, so it is given nothing to."""
    markup = etree.tostring(element, encoding="unicode", with_tail=False)
    if not ((_XSI in markup and ":type=" in markup) or _NAMESPACE in markup):
        return markup
    inert = copy.deepcopy(element)
    # It would lack the schema that defines the type.
    etree.strip_attributes(inert, f"{{{_XSI}}}type")
    # Another system's index may be signed, or loosely written.
    for other in list(inert.iter(f"{{{_NAMESPACE}}}PIndex")):
        other.tag = f"{{{_NAMESPACE}}}PIndexOriginale"
    return etree.tostring(inert, encoding="unicode", with_tail=False)


def _process(out: _Text, process: Process) -> None:
    out.open("Process")
    if process.submitter:
        _agent(out, "Submitter", process.submitter)
    for holder in process.holders:
        _agent(out, "Holder", holder, holderRole=holder.role or DEFAULT_HOLDER_ROLE)
    for signer in process.signers:
        _agent(out, "AuthorizedSigner", signer, signerRole=signer.role)
    if process.time:
        out.open("TimeReference")
        out.leaf("TimeInfo", process.time.isoformat(), _attributes(attachedTimeStamp="false"))
        out.close()
    if process.laws:
        out.leaf("LawsAndRegulations", process.laws)
    _more_info(out, process.more_info)
    out.close()


def _agent(out: _Text, tag: str, agent: Agent, **role: str) -> None:
    out.open(tag, _attributes(agentType="natural person" if agent.first_name else "legal person", **role))
    for identifier in agent.ids:
        out.leaf("AgentID", identifier)
    out.open("AgentName")
    if agent.first_name:
        out.open("NameAndSurname")
        out.leaf("FirstName", agent.first_name)
        out.leaf("LastName", agent.name)
        out.close()
    else:
        out.leaf("FormalName", agent.name)
    out.close()
    for document in agent.documents:
        out.leaf("RelevantDocument", document)
    out.close()

"""A UNI SInCRO index, 2010 or 2020, as the index of a SIP."""

import contextlib
import copy
import dataclasses
import posixpath
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from lxml import etree

from aip.keys import Key
from digip.signatures import envelopes
from digip.xmltools import Element, printable
from ingest.dialects import annulment, corrections, proprietary, statements, values
from ingest.dialects.encoding import decode
from ingest.dialects.metadata import Pair
from ingest.dialects.problems import IndexProblem, InvalidIndex
from ingest.dialects.statements import Doubts, Statements
from ingest.kip import Component, Corrections, Dialect, Document, DocumentRole, Kip
from sincro import documents, model, reader, validation
from sincro.documents import local
from sincro.errors import Unreadable

IMPORTED = "MetadatiPrecedenteConservatore"
"""The element under which PRE-INGEST keeps what the previous conservator wrote."""

_EXTERNAL_METADATA = "Metadati esterni"
_OPTIONAL_BLOCKS = (
    *("SourceIdC", "SourceVdC", "VdCGroup", "PIndexSource", "PVolumeSource", "PVolumeGroup", "PreviousHash"),
    *("MoreInfo", "EmbeddedMetadata", "ExternalMetadata", "Agent_ID", "AgentID", "Relation"),
)
_UNSTRUCTURED = "Metadati"
_MENTIONS_RETENTION = re.compile(r"(temp[oi]|anni|periodo|durata).{0,7}conservazione", re.IGNORECASE)
_MENTIONS_SECRECY = re.compile(r"riservat", re.IGNORECASE)
_NAME_KEYS = ("nome", "name", "chiave", "key")
_VALUE_KEYS = ("valore", "value")
_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"


def load(data: bytes, encoding: str = "", typology_xpath: str = "") -> Kip:
    """`data` is the index, or a signed envelope around it."""
    root = parse(data, encoding)
    kip = read(root, typology_xpath)
    problems = [IndexProblem(problem.message, line=problem.line) for problem in validation.problems(root)]
    if not problems and not kip.key.number:
        problems = [IndexProblem("la chiave del pacchetto, SelfDescription/ID, è vuota")]
    if problems:
        raise InvalidIndex(problems, kip)
    return kip


def parse(data: bytes, encoding: str = "") -> Element:
    """The index's root element, whether or not the index is valid."""
    try:
        root = documents.root_of(parse_xml(data, encoding))
    except Unreadable as error:
        raise InvalidIndex([IndexProblem(str(error))]) from error
    _drop_nil_blocks(root)
    for holder in list(root.iter("{*}EmbeddedMetadata")):
        if holder.find("*") is None and (text := values.text(holder)):
            holder.clear(keep_tail=True)
            holder.append(_as_element(text))
    return root


def _drop_nil_blocks(root: Element) -> None:
    """Serialisers write a block that is absent as nil. What the producer embeds is left alone."""
    for block in list(root.iter(*(f"{{*}}{name}" for name in _OPTIONAL_BLOCKS))):
        is_nil = block.get(f"{_XSI}nil") in ("true", "1") and block.find("*") is None and not values.text(block)
        parent = block.getparent()
        if is_nil and parent is not None and next(block.iterancestors("{*}EmbeddedMetadata"), None) is None:
            parent.remove(block)
            owner = parent.getparent()
            if owner is not None and local(parent.tag) == "MoreInfo" and parent.find("*") is None:
                owner.remove(parent)


def _as_element(text: str) -> Element:
    """Some systems embed their metadata as escaped XML, CDATA or plain words."""
    for markup in (text, f"<{_UNSTRUCTURED}>{text}</{_UNSTRUCTURED}>"):  # a fragment may have no root
        with contextlib.suppress(InvalidIndex):
            return proprietary.parse(markup.encode(), "utf-8")
    element = etree.Element(_UNSTRUCTURED)
    element.text = text
    return element


def parse_xml(data: bytes, encoding: str = "") -> Element:
    """Any XML, in whatever encoding, out of its envelope if it has one."""
    if not encoding:
        decoded = decode(enclosed(data) or data)
        data, encoding = decoded.data, decoded.encoding
    return proprietary.parse(data, encoding)


def enclosed(data: bytes) -> bytes | None:
    """What a .p7m, .tsd or .m7m holds. None if `data` is no envelope."""
    if data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return None
    with TemporaryDirectory(prefix="digip-index-") as folder:
        path = Path(folder, "index")
        path.write_bytes(data)
        with envelopes.opened(path, Path(folder)) as opened:
            if opened.layers and not opened.content:
                raise InvalidIndex([IndexProblem("la busta firmata è danneggiata, cifrata o non contiene l'indice")])
            return opened.content.read_bytes() if opened.content else None


def read(root: Element, typology_xpath: str = "") -> Kip:
    index, doubts = reader.read(root), Doubts()
    blocks = _embedded(index.more_infos)
    everything = list(pairs(blocks))
    # The previous conservator's metadata is searchable, and may raise confidentiality and retention, but no more.
    own_pairs = list(pairs(blocks, skipped=IMPORTED))
    own, anyones = Statements(own_pairs, doubts), Statements([*everything, *_unread(blocks, doubts)], doubts)
    is_import = any(block.find(IMPORTED) is not None for block in blocks)
    group = index.volume.group
    typology = own.text("TipologiaDocumentale", "TipologiaUnitaDocumentaria") or (group and group.label) or ""
    if typology_xpath and not is_import:
        typology = _evaluate(typology_xpath, root)
    key = _token(index.id)
    modifies = any(_token(source.id) == key for source in index.sources)
    of_the_record = list(pairs(_embedded((index.more_info, index.volume.more_info)), skipped=IMPORTED))
    record = Statements(of_the_record, doubts)
    record.note_rivals()
    annulled = _annulment(index, own, record, modifies)
    corrected = _corrections(index, of_the_record, own_pairs, doubts) if modifies and not annulled.is_certain else None
    stated_date = own.first(*statements.DATE) if own.all(*statements.DATE) else own.first(*statements.REGISTRATION_DATE)
    if not is_import:
        _note_silences(index, doubts, modifies=modifies, has_a_date=bool(stated_date[1]))
    return Kip(
        dialect=Dialect.SINCRO,
        key=Key(key),
        source=root,
        version=index.standard.rpartition(":")[2],
        modifies=modifies,
        annuls=annulled.is_stated,
        annulling_description=annulled.description,
        corrections=corrected or Corrections(),
        typology=_token(typology),
        org_unit=own.text("CodiceUnitaOrganizzativa"),
        subject=own.text(*statements.SUBJECT) or index.volume.description or index.volume.label,
        date=values.date(stated_date[1]) if modifies else doubts.date(*stated_date, "vale il giorno del versamento"),
        confidential=anyones.is_confidential(),
        retention_years=own.retention(),
        least_retention_years=anyones.retention(),
        documents=tuple(_documents(index, modifies)),
        metadata=tuple(dict.fromkeys(pair for pair in (*_standard_pairs(index), *everything) if pair[1])),
        caveats=tuple(dict.fromkeys(doubts)),
    )


def _embedded(infos: Iterable[model.MoreInfo | None]) -> list[Element]:
    return [element for info in infos if info for element in info.embedded]


def _unread(blocks: list[Element], doubts: Doubts) -> Iterator[Pair]:
    """Metadata that is not XML cannot be read. Where it names retention or secrecy, the safe side is taken."""
    for text in (values.text(block) for block in blocks if block.tag == _UNSTRUCTURED and not len(block)):
        doubts.note("Alcuni metadati integrati non sono XML ben formato: sono conservati, ma non interpretati")
        for name, mention in (("TempoDiConservazione", _MENTIONS_RETENTION), ("Riservato", _MENTIONS_SECRECY)):
            if found := mention.search(text):
                yield name, text[found.start() : found.end() + 30]


def _annulment(index: model.Index, own: Statements, record: Statements, modifies: bool) -> annulment.Annulment:
    if not modifies:
        return annulment.Annulment(annulment.at_birth(record.texts("TipoModifica"), own.doubts))
    types = [*own.texts("TipoDocumento"), *(group.label for group in index.groups)]
    descriptions = [*own.texts("Descrizione"), index.volume.description, *(each.description for each in index.groups)]
    return annulment.read(own.texts("TipoModifica"), types, descriptions, own.doubts, has_files=True)


def _corrections(index: model.Index, of_the_record: list[Pair], own: list[Pair], doubts: Doubts) -> Corrections:
    """Spec §5.1.3 c). What stands in a FileGroup or a File describes only that."""
    found = corrections.read(of_the_record, Statements(own, doubts).texts("TipoModifica"), doubts)
    corrections.note_unapplied(Counter(own) - Counter(of_the_record), found, doubts)
    return dataclasses.replace(found, volume_description=index.volume.description)


def _note_silences(index: model.Index, doubts: Doubts, *, modifies: bool, has_a_date: bool) -> None:
    if not modifies and not has_a_date:
        doubts.note("L'indice non dà la data del documento (Data o DataDocumento): vale il giorno del versamento")
    if not modifies and index.sources:
        doubts.note("L'indice cita un indice precedente con un altro ID: è un nuovo versamento, non una modifica")
    if index.external_files:
        doubts.note("I metadati esterni sono conservati ma non letti: non decidono data, conservazione o riservatezza")


def declared_files(index: model.Index) -> dict[str, model.File]:
    """By component ID. An index may repeat an ID, or list one file twice."""
    found: dict[str, model.File] = {}
    seen = set()
    for position, file in enumerate((*index.files, *index.external_files), 1):
        if (identity := (file.path or file.id, file.hash.value)) not in seen:
            seen.add(identity)
            name = _token(file.id) or str(position)
            while name in found:
                name += f"-{position}"
            found[name] = file
    return found


def _documents(index: model.Index, modifies: bool) -> Iterator[Document]:
    """One for each FileGroup, then one for the files of external metadata. A modified record has its main one."""
    components = {id(file): _component(name, file) for name, file in declared_files(index).items()}
    groups = [(group.id, group.label, group.description, group.files) for group in index.groups]
    for number, (name, label, description, files) in enumerate(
        [*groups, ("", _EXTERNAL_METADATA, "", index.external_files)], 1
    ):
        role = DocumentRole.ANNESSO if number > len(groups) else DocumentRole.ALLEGATO
        if listed := tuple(components[id(file)] for file in files if id(file) in components):
            is_main = number == 1 and not modifies
            yield Document(DocumentRole.MAIN if is_main else role, name or str(number), label, listed, description)


def _component(name: str, file: model.File) -> Component:
    return Component(
        id=name,
        name=_file_name(file),
        format=file.format or file.extension,
        hash=file.hash.value,
        algorithm=file.hash.function,
    )


def _file_name(file: model.File) -> str:
    return unicodedata.normalize("NFC", printable(posixpath.basename(file.path or file.id)))


def _standard_pairs(index: model.Index) -> Iterator[Pair]:
    yield "Chiave", _token(index.id)
    yield "IdVolume", index.volume.id
    if index.volume.group:
        yield "GruppoVolume", index.volume.group.label
    for group in index.groups:
        yield "TipoDocumento", group.label
        for file in group.files:
            yield "NomeComponente", _file_name(file)


def pairs(elements: Iterable[Element], skipped: str = "") -> Iterator[Pair]:
    """Every text and attribute under its own name, or under the one that a `name` attribute or child gives it."""
    for element in elements:
        name = local(element.tag)
        if name == skipped or element.tag == documents.SIGNATURE:
            continue
        children = list(element.iterchildren(etree.Element))
        is_mixed = any((each or "").strip() for each in (element.text, *(child.tail for child in children)))
        text = values.text(element) if is_mixed or not children else ""
        parts = [(local(key), _token(value)) for key, value in element.items() if not key.startswith(_XSI)]
        inside = [*parts, *((local(child.tag), values.text(child)) for child in children)]
        if named := _named_value(inside, text):
            yield named
        elif value := text or next((value for key, value in inside if key.lower() in _VALUE_KEYS), ""):
            yield name, value
        yield from (part for part in parts if not named or part[0].lower() not in _NAME_KEYS + _VALUE_KEYS)
        if named:
            children = [child for child in children if local(child.tag).lower() not in _NAME_KEYS + _VALUE_KEYS]
        yield from pairs(children, skipped)


def _named_value(parts: list[Pair], text: str) -> Pair | None:
    by_key = {key.lower(): value for key, value in parts}
    name = next((by_key[key] for key in _NAME_KEYS if key in by_key), "")
    value = next((by_key[key] for key in _VALUE_KEYS if key in by_key), text)
    return (name, value) if name and value else None


def _evaluate(xpath: str, root: Element) -> str:
    """The XPath may use the index's prefixes, or `sincro:` whatever the prefix is, or none at all."""
    prefixes = {prefix: uri for element in root.iter(etree.Element) for prefix, uri in element.nsmap.items() if prefix}
    prefixes["sincro"] = etree.QName(root).namespace or documents.NAMESPACES[documents.standard_of(root)]
    plain = copy.deepcopy(root)
    for element in plain.iter(etree.Element):
        element.tag = local(element.tag)
    try:
        return next(
            filter(None, (str(tree.xpath(f"string({xpath})", namespaces=prefixes)) for tree in (root, plain))), ""
        )
    except etree.XPathError:
        return ""


def _token(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(text.split()))

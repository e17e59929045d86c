"""A UNI SInCRO index, 2010 or 2020, as the index of a SIP."""

import copy
import datetime
import posixpath
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from lxml import etree

from aip.keys import Key
from digip.signatures import envelopes
from digip.xmltools import Element, printable
from ingest.dialects import proprietary, values
from ingest.dialects.encoding import decode
from ingest.dialects.metadata import Pair
from ingest.dialects.problems import InvalidIndex, Problem
from ingest.kip import Component, Dialect, Document, DocumentRole, Kip
from sincro import documents, model, reader, validation
from sincro.documents import local
from sincro.errors import Unreadable

IMPORTED = "MetadatiPrecedenteConservatore"
"""The element under which PRE-INGEST keeps what the previous conservator wrote."""

_EXTERNAL_METADATA = "Metadati esterni"
_NAME_KEYS = ("nome", "name", "chiave", "key")
_VALUE_KEYS = ("valore", "value")
_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"


def load(data: bytes, encoding: str = "", typology_xpath: str = "") -> Kip:
    """`data` is the index, or a signed envelope around it."""
    root = parse(data, encoding)
    kip = read(root, typology_xpath)
    problems = [Problem(problem.message, line=problem.line) for problem in validation.problems(root)]
    if not problems and not kip.key.number:
        problems = [Problem("la chiave del pacchetto, SelfDescription/ID, è vuota")]
    if problems:
        raise InvalidIndex(problems, kip)
    return kip


def parse(data: bytes, encoding: str = "") -> Element:
    """The index's root element, whether or not the index is valid."""
    try:
        root = documents.root_of(parse_xml(data, encoding))
    except Unreadable as error:
        raise InvalidIndex([Problem(str(error))]) from error
    for holder in list(root.iter("{*}EmbeddedMetadata")):
        if holder.find("*") is None and (text := values.text(holder)):
            holder.clear(keep_tail=True)
            holder.append(_as_element(text))
    return root


def _as_element(text: str) -> Element:
    """Some systems embed their metadata as escaped XML, CDATA or plain words."""
    try:
        return proprietary.parse(text.encode(), "utf-8")
    except InvalidIndex:
        element = etree.Element("Metadati")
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
                raise InvalidIndex([Problem("la busta firmata è danneggiata, cifrata o non contiene l'indice")])
            return opened.content.read_bytes() if opened.content else None


def read(root: Element, typology_xpath: str = "") -> Kip:
    index = reader.read(root)
    blocks = [element for info in index.more_infos for element in info.embedded]
    everything = list(_pairs(blocks))
    # The previous conservator's metadata is searchable, and may make a package confidential, but decides no more.
    own = dict(reversed(list(_pairs(blocks, skipped=IMPORTED))))
    is_import = any(block.find(IMPORTED) is not None for block in blocks)
    group = index.volume.group
    typology = own.get("TipologiaDocumentale") or own.get("TipologiaUnitaDocumentaria") or (group and group.label) or ""
    if typology_xpath and not is_import:
        typology = _evaluate(typology_xpath, root)
    key = _token(index.id)
    return Kip(
        dialect=Dialect.SINCRO,
        key=Key(key),
        source=root,
        version=index.standard.rpartition(":")[2],
        modifies=any(_token(source.id) == key for source in index.sources),
        typology=_token(typology),
        org_unit=own.get("CodiceUnitaOrganizzativa", ""),
        subject=own.get("Oggetto") or index.volume.description or index.volume.label,
        date=_date(own.get("Data") or own.get("DataDocumento", "")),
        confidential=any(name.lower() == "riservato" and values.flag(value) for name, value in everything),
        retention_years=values.retention(own.get("TempoDiConservazione", "")),
        documents=tuple(_documents(index)),
        metadata=tuple(dict.fromkeys(pair for pair in (*_standard_pairs(index), *everything) if pair[1])),
    )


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


def _documents(index: model.Index) -> Iterator[Document]:
    """One for each FileGroup, then one for the files of external metadata."""
    components = {id(file): _component(name, file) for name, file in declared_files(index).items()}
    groups = [(group.id, group.label, group.description, group.files) for group in index.groups]
    for number, (name, label, description, files) in enumerate(
        [*groups, ("", _EXTERNAL_METADATA, "", index.external_files)], 1
    ):
        role = DocumentRole.ANNESSO if number > len(groups) else DocumentRole.ALLEGATO
        if listed := tuple(components[id(file)] for file in files if id(file) in components):
            yield Document(DocumentRole.MAIN if number == 1 else role, name or str(number), label, listed, description)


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


def _pairs(elements: Iterable[Element], skipped: str = "") -> Iterator[Pair]:
    """Every text and attribute under its own name, or under the one that a `name` attribute or child gives it."""
    for element in elements:
        name = local(element.tag)
        if name == skipped or element.tag == documents.SIGNATURE:
            continue
        children = list(element.iterchildren(etree.Element))
        text = values.text(element) if not children else ""
        parts = [(local(key), _token(value)) for key, value in element.items() if not key.startswith(_XSI)]
        if named := _named_value([*parts, *((local(child.tag), values.text(child)) for child in children)], text):
            yield named
        elif text:
            yield name, text
        yield from (part for part in parts if not named or part[0].lower() not in _NAME_KEYS + _VALUE_KEYS)
        if named:
            children = [child for child in children if local(child.tag).lower() not in _NAME_KEYS + _VALUE_KEYS]
        yield from _pairs(children, skipped)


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


def _date(text: str) -> datetime.date | None:
    """ISO 8601, or day first as Italians write it."""
    return values.date(re.sub(r"^(\d\d)[/.-](\d\d)[/.-](\d{4})", r"\3-\2-\1", text))


def _token(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(text.split()))

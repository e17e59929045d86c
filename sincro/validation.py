"""Checks an index against the schema of its standard."""

import copy
import re
import threading
from pathlib import Path

from lxml import etree

from sincro.documents import NAMESPACES, SIGNATURE, Element, local, root_of, standard_of
from sincro.errors import Problem
from sincro.model import Standard

MAX_PROBLEMS = 50

_CHUNK_SIZE = 64 * 1024
_PACKAGE = Path(__file__).resolve().parent
_SCHEMAS = _PACKAGE / "schemas" if (_PACKAGE / "schemas").is_dir() else _PACKAGE.parent / "schemas"
_FILES = {Standard.UNI_2010: "sincro-2010.xsd", Standard.UNI_2020: "sincro-2020.xsd"}
_OWN_NAMESPACE = re.compile(r"\{http://www\.uni\.com/[^}]*\}")
_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
# Copies of the 2010 schema in circulation differ on these.
_VARIANTS = {"DetachedTimeStamp": "DetachedTimestamp", "RelatedIdC": "relatedIdC"}
_per_thread = threading.local()


def problems(source: bytes | Element, *, strict: bool = False) -> list[Problem]:
    """What the schema objects to; nothing when the index is valid. Raises `Unreadable` if it is no index.

    An enveloped signature is never an objection. Unless `strict`, neither are the habits of other systems:
    another namespace or none, plain attributes, and any content in `EmbeddedMetadata`.
    """
    root = root_of(source)
    standard = standard_of(root)
    schema = _schema(standard)
    if root.find(SIGNATURE) is None and schema.validate(root):
        return []
    root = copy.deepcopy(root)
    for signature in root.findall(SIGNATURE):
        root.remove(signature)
    if not strict:
        _normalise(root, f"{{{NAMESPACES[standard]}}}")
    if schema.validate(root):
        return []
    errors = list(schema.error_log)[:MAX_PROBLEMS]
    return [Problem(_OWN_NAMESPACE.sub("", error.message), error.line or None) for error in errors]


def passes(data: bytes, standard: Standard) -> bool:
    """A strict check that builds no tree, which would take ten times the memory of the text. It tells no cause."""
    parser = etree.XMLParser(
        schema=_schema(standard), target=_Nothing(), resolve_entities=False, no_network=True, huge_tree=True
    )
    try:
        for start in range(0, len(data), _CHUNK_SIZE):
            parser.feed(data[start : start + _CHUNK_SIZE])
        parser.close()
    except etree.XMLSyntaxError:
        return False
    return not parser.feed_error_log


class _Nothing:
    def close(self) -> None:
        pass


def _schema(standard: Standard) -> etree.XMLSchema:
    """Compiled once a thread: a validator keeps its last errors in itself."""
    compiled: dict[str, etree.XMLSchema] = vars(_per_thread)
    if standard not in compiled:
        compiled[standard] = etree.XMLSchema(file=str(_SCHEMAS / _FILES[standard]))
    return compiled[standard]


def _normalise(root: Element, namespace: str) -> None:
    pending = [root]
    while pending:
        element = pending.pop()
        name = local(element.tag)
        element.tag = namespace + _VARIANTS.get(name, name)
        attributes = {local(key): value for key, value in element.items() if not key.startswith(_XSI)}
        element.attrib.clear()
        for key, value in attributes.items():
            # `url` repeats the namespace, whichever that was.
            if key != "url":
                element.set(namespace + _VARIANTS.get(key, key), value)
        if name == "EmbeddedMetadata":
            element.clear()
            etree.SubElement(element, "Metadata")
        elif name == "Path":
            # Names with `%`, `#` or brackets are often left unencoded, and so are no URIs.
            element.text = ""
        else:
            pending.extend(element.iterchildren(etree.Element))

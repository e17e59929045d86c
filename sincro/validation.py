"""Checks an index against the schema of its standard."""

import copy
import re
import threading
from collections import deque
from itertools import islice
from pathlib import Path
from typing import cast

from lxml import etree

from sincro.documents import NAMESPACES, SIGNATURE, Element, local, root_of, standard_of
from sincro.errors import Problem
from sincro.model import Standard

MAX_PROBLEMS = 50

_CHUNK_SIZE = 16 * 1024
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
    if passes(etree.tostring(root, encoding="UTF-8", with_tail=False), standard):
        return []
    root, schema = copy.deepcopy(root), _schema(standard)
    for signature in root.findall(SIGNATURE):
        root.remove(signature)
    if not strict:
        _normalise(root, f"{{{NAMESPACES[standard]}}}")
    data = etree.tostring(root, encoding="UTF-8", with_tail=False)
    # Only a tree gives lines, but lxml walks an element's siblings for each error: so it is cut after the first ones.
    if (end := end_of_errors(data, schema, MAX_PROBLEMS)) is not None:
        _cut(root, sum(1 for _ in etree.fromstring(data[:end], etree.XMLParser(recover=True, huge_tree=True)).iter()))
    schema.validate(root)
    errors = list(schema.error_log)[:MAX_PROBLEMS]
    return [Problem(_OWN_NAMESPACE.sub("", error.message), error.line or None) for error in errors]


def passes(data: bytes, standard: Standard) -> bool:
    """A strict check that builds no tree, which would take ten times the memory of the text. It tells no cause."""
    return end_of_errors(data, _schema(standard), 0) is None


def end_of_errors(data: bytes, schema: etree.XMLSchema, tolerated: int) -> int | None:
    """How many bytes it took to meet more errors than are tolerated; None if there are not so many."""
    target = cast("etree.ParserTarget[None]", _Nothing())
    parser = etree.XMLParser(schema=schema, target=target, resolve_entities=False, huge_tree=True)
    try:
        for start in range(0, len(data), _CHUNK_SIZE):
            parser.feed(data[start : start + _CHUNK_SIZE])
            if len(parser.feed_error_log) > tolerated:
                return start + _CHUNK_SIZE
        parser.close()
    except etree.XMLSyntaxError:
        return len(data)
    return len(data) if len(parser.feed_error_log) > tolerated else None


def _cut(root: Element, nodes: int) -> None:
    """Removes what comes after the first `nodes` nodes."""
    last = deque(islice(root.iter(), nodes), maxlen=1)[0]
    for kept in (last, *last.iterancestors()):
        if (parent := kept.getparent()) is not None:
            del parent[parent.index(kept) + 1 :]


class _Nothing:
    def close(self) -> None:
        pass


def _schema(standard: Standard) -> etree.XMLSchema:
    return compiled(_SCHEMAS, _FILES[standard])


def compiled(folder: Path, name: str) -> etree.XMLSchema:
    """Once a thread: a validator keeps its last errors in itself."""
    known: dict[str, etree.XMLSchema] = vars(_per_thread)
    if name not in known:
        known[name] = etree.XMLSchema(file=str(folder / name))
    return known[name]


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

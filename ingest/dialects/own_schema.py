"""A schema that an admin gives a typology for its DatiSpecifici. XSD 1.0 or 1.1, in one file."""

import copy
import functools
from collections.abc import Iterator
from typing import cast
from xml.etree import ElementTree

import xmlschema

from digip.xmltools import Element
from ingest.dialects import values
from ingest.dialects.problems import IndexProblem, quoted, shorten
from ingest.dialects.values import VERSION

_ROOT = "DatiSpecifici"


def problems(element: Element, xsd: str) -> Iterator[IndexProblem]:
    declaration = _declaration(xsd)
    if declaration is None:
        yield IndexProblem.at(element, f"non si può controllare: la tipologia non ha uno schema valido per <{_ROOT}>")
        return
    block = copy.deepcopy(element)
    first = block.find("*")
    if first is not None and first.tag == VERSION and declaration.find(VERSION) is None:
        block.remove(first)
    for error in declaration.iter_errors(cast("ElementTree.Element", block)):  # it takes lxml's too
        yield _explain(error, block)


@functools.lru_cache(maxsize=64)
def _declaration(xsd: str) -> xmlschema.XsdElement | None:
    """None for a schema that cannot be used. It may reach no file and no address."""
    try:
        schema = xmlschema.XMLSchema11(xsd.strip(), allow="none", defuse="always")
    except (xmlschema.XMLSchemaException, SyntaxError):
        return None
    return None if schema.target_namespace else schema.elements.get(_ROOT)


def _explain(error: xmlschema.XMLSchemaValidationError, block: Element) -> IndexProblem:
    element = error.elem if isinstance(error.elem, Element) else block
    if isinstance(error, xmlschema.XMLSchemaChildrenValidationError):
        names = " oppure ".join(f"<{each.name}>" for each in error.expected or () if each.name)
        expected = f"; atteso {names}" if names else ""
        if error.index < len(element):
            return IndexProblem.at(element[error.index], f"non è previsto qui dallo schema della tipologia{expected}")
        return IndexProblem.at(element, f"manca un elemento richiesto dallo schema della tipologia{expected}")
    found = f"il valore {quoted(values.text(element))}" if element.find("*") is None else "il contenuto"
    return IndexProblem.at(
        element, f"{found} non rispetta lo schema della tipologia ({shorten(error.reason or '', 200)})"
    )

"""Takes out of an index what says nothing, so that the schema and the readers need not know each serialiser's habits.

Serialisers write what is unset as `xsi:nil` or as an empty skeleton, and name types with `xsi:type`. The index itself
is preserved as it came.
"""

import copy
import functools
from collections.abc import Iterator
from enum import Enum, auto

from lxml import etree

from digip.resources import SCHEMAS
from digip.xmltools import Element
from ingest.dialects.structure import XS, schema_files

_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_NIL, _TYPE = f"{{{_XSI}}}nil", f"{{{_XSI}}}type"
# As the specification's tables and examples spell them here and there.
_SPELLINGS = {
    "TracciatoreModificheUnitaDocumentaria": "TracciatureModificheUnitaDocumentaria",
    "TracciatoreModificaUnitaDocumentaria": "TracciatureModificheUnitaDocumentaria",
    "TracciatoreModificheDocumento": "TracciatureModificheDocumento",
    "SoggettoIntestatararioPersonaFisica": "SoggettoIntestatarioPersonaFisica",
    "SoggettoIntestatararioPersonaGiuridica": "SoggettoIntestatarioPersonaGiuridica",
    "IPAA00": "IPAAOO",
}
_LEFT_ALONE = ("DatiSpecifici", "Configurazione")
_is_untidy = etree.XPath(
    "boolean(descendant::*[not(*)][not(normalize-space())]) or boolean(descendant-or-self::*/@xsi:*)",
    namespaces={"xsi": _XSI},
)


class _Need(Enum):
    ALWAYS = auto()
    ONE_OF_SEVERAL = auto()


def tidied(root: Element, schema_name: str) -> Element:
    """A copy with the same line numbers, or `root` itself if it is tidy."""
    if not _is_untidy(root) and next(root.iter(*_SPELLINGS), None) is None:
        return root
    root = copy.deepcopy(root)
    _prune(root, _needs(schema_name))
    return root


def _prune(element: Element, needs: dict[tuple[str, str], _Need]) -> bool:
    """Removes the empty children that the schema can do without. Returns whether the element itself says nothing."""
    element.attrib.pop(_NIL, None)
    element.attrib.pop(_TYPE, None)
    silent = not element.attrib and all(map(_is_blank, (element.text, *(child.tail for child in element))))
    if element.tag in _LEFT_ALONE:
        return silent and element.find("*") is None
    chosen, alternatives = False, []
    for child in list(element.iterchildren(etree.Element)):
        child.tag = name = _SPELLINGS.get(str(child.tag), str(child.tag))
        need, is_nil = needs.get((str(element.tag), name)), _NIL in child.attrib
        if not (_prune(child, needs) and _is_blank(child.tail)):
            silent, chosen = False, chosen or need is _Need.ONE_OF_SEVERAL
        elif need is _Need.ONE_OF_SEVERAL and not is_nil:
            alternatives.append(child)
        elif not (is_nil or name in _declared()):  # it may be a mark, as <Annullato/> would be
            silent = False
        elif need is not _Need.ALWAYS:
            element.remove(child)
    for child in alternatives if chosen else alternatives[1:]:
        element.remove(child)
    return silent


def _is_blank(text: str | None) -> bool:
    return not (text and text.strip(" \t\r\n"))


@functools.cache
def _declared() -> frozenset[str]:
    """In any of the indexes, since a client may write all three from the same classes."""
    files = (file for path in SCHEMAS.glob("sip-*.xsd") for file in schema_files(path.name))
    return frozenset(element.attrib["name"] for file in files for element in file.iter(f"{XS}element"))


@functools.cache
def _needs(schema_name: str) -> dict[tuple[str, str], _Need]:
    """By parent and child, the elements that a schema requires."""
    files = schema_files(schema_name)
    named = {part.get("name"): part for file in files for part in file.iterchildren(f"{XS}complexType", f"{XS}group")}

    def within(model: Element, need: _Need) -> Iterator[tuple[str, _Need]]:
        for part in model.iterchildren(etree.Element):
            if part.get("minOccurs") == "0":
                continue
            if part.tag == f"{XS}element":
                yield part.attrib["name"], _Need.ONE_OF_SEVERAL if "maxOccurs" in part.attrib else need
            else:
                inner = _Need.ONE_OF_SEVERAL if part.tag == f"{XS}choice" else need
                yield from within(named[part.get("ref")] if part.tag == f"{XS}group" else part, inner)

    return {
        (parent.attrib["name"], child): need
        for file in files
        for parent in file.iter(f"{XS}element")
        for child, need in within(named.get(parent.get("type"), parent), _Need.ALWAYS)
    }

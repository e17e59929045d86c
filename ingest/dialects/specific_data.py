"""Checks DatiSpecifici against a typology: a list of names, or a schema of its own."""

from collections.abc import Iterator, Sequence

from lxml import etree

from digip.xmltools import Element
from ingest.dialects import values
from ingest.dialects.problems import IndexProblem, capped, shorten
from ingest.dialects.values import VERSION

MAX_VALUE_BYTES = 4000
MAX_ITEMS = 5000


def check(element: Element | None, names: Sequence[str], xsd: str = "") -> list[IndexProblem]:
    """With a schema, the schema decides. With names, items are among them and in their order. Else any flat list."""
    if element is None:
        element = etree.Element("DatiSpecifici")  # only a schema can require something of an absent block
    if element.xpath("count(.//*)") > MAX_ITEMS:
        return [IndexProblem.at(element, f"contiene più di {MAX_ITEMS} metadati")]
    return capped(_problems(element, names, xsd))


def _problems(element: Element, names: Sequence[str], xsd: str) -> Iterator[IndexProblem]:
    if xsd.strip():
        from ingest.dialects import own_schema  # xmlschema is slow to import

        yield from own_schema.problems(element, xsd)
    else:
        yield from _flat(element)
        if names:
            yield from _in_order(element, names)
    for item in element.iterdescendants(etree.Element):
        if item.find("*") is None and (size := len(values.text(item).encode())) > MAX_VALUE_BYTES:
            yield IndexProblem.at(item, f"il valore occupa {size} byte; il massimo è {MAX_VALUE_BYTES}")


def _flat(element: Element) -> Iterator[IndexProblem]:
    if any((text or "").strip() for text in (element.text, *(child.tail for child in element))):
        yield IndexProblem.at(element, "contiene del testo, ma può contenere solo un elenco di metadati")
    for item in element.iterchildren(etree.Element):
        if item.find("*") is not None:
            yield IndexProblem.at(item, "un metadato specifico non può contenere altri elementi; scrivere < come &lt;")


def _in_order(element: Element, names: Sequence[str]) -> Iterator[IndexProblem]:
    allowed = [VERSION, *(name for name in names if name != VERSION)]
    positions = {name: position for position, name in enumerate(allowed)}
    expected = shorten(", ".join(f"<{name}>" for name in names), 500)
    reached = -1
    for item in element.iterchildren(etree.Element):
        position = positions.get(str(item.tag))
        if position is None:
            yield IndexProblem.at(
                item, f"non è tra i dati specifici della tipologia; attesi, in quest'ordine: {expected}"
            )
        elif position == reached:
            yield IndexProblem.at(item, "è ripetuto; ogni dato specifico può comparire una sola volta")
        elif position < reached:
            yield IndexProblem.at(item, f"è fuori ordine: deve precedere <{allowed[reached]}>")
        else:
            reached = position

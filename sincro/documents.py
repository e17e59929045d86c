"""Parses an index's bytes, and tells which standard it follows."""

from lxml import etree

from sincro.errors import Unreadable
from sincro.model import Standard

Element = etree._Element

NAMESPACES = {
    Standard.UNI_2010: "http://www.uni.com/U3011/sincro/",
    Standard.UNI_2020: "http://www.uni.com/U3011/sincro-v2/",
}
SIGNATURE = "{http://www.w3.org/2000/09/xmldsig#}Signature"
# The technical rules of 2013 give the 2010 elements Italian names, and call the root IPdA.
ROOTS = {"IdC": Standard.UNI_2010, "IPdA": Standard.UNI_2010, "PIndex": Standard.UNI_2020}


def local(name: object) -> str:
    return str(name).rpartition("}")[2]


def parse(data: bytes, *, encoding: str | None = None, huge: bool = True) -> Element:
    """With no DTD, entities or network. `encoding` overrides the declaration. `huge` lifts libxml2's limits."""
    parser = etree.XMLParser(
        encoding=encoding, resolve_entities=False, no_network=True, load_dtd=False, huge_tree=huge, collect_ids=not huge
    )
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise Unreadable(f"XML non ben formato: {error.msg}", line=error.lineno) from error
    # lxml judges by the last message alone, so a warning hides an undeclared prefix before it.
    for fault in parser.error_log.filter_from_errors():
        raise Unreadable(f"XML non ben formato: {fault.message}", line=fault.line)
    if root.getroottree().docinfo.doctype:
        raise Unreadable("La dichiarazione DOCTYPE (DTD) non è ammessa")
    return root


def find_root(document: Element) -> Element | None:
    """The index's root: the document's own, or the one inside an enveloping XML signature."""
    candidates = document.iterfind("{*}Object/*") if document.tag == SIGNATURE else [document]
    return next((element for element in candidates if local(element.tag) in ROOTS), None)


def root_of(source: bytes | Element) -> Element:
    document = parse(source) if isinstance(source, bytes) else source
    root = find_root(document)
    if root is None:
        raise Unreadable(f"Non è un indice SInCRO: l'elemento radice è {local(document.tag)}, non IdC o PIndex")
    return root


def standard_of(root: Element) -> Standard:
    return ROOTS[local(root.tag)]

"""Validates against one of our schemas, and says in Italian what libxml2 found."""

import functools
import re
from collections.abc import Iterator

from lxml import etree

from digip import xmltools
from digip.resources import SCHEMAS
from digip.xmltools import Element
from ingest.dialects import values
from ingest.dialects.problems import MAX_PROBLEMS, IndexProblem, quoted, shorten
from sincro.validation import end_of_errors

XS = "{http://www.w3.org/2001/XMLSchema}"
_MAX_ATTRIBUTES = 100
_SMALL = 2000
_MALFORMED = {
    r"Opening and ending tag mismatch: (\S+) line (\d+) and ([^\s,]+)": "<{0}> della riga {1} è chiuso da </{2}>",
    r"Premature end of data in tag (\S+)": "il testo finisce prima di </{0}>",
    r"Couldn't find end of Start Tag ([^\s,]+)": "il tag <{0}> non è chiuso",
    r"Entity '([^']+)' not defined": "l'entità &{0}; non esiste in XML: scrivere il carattere stesso",
    r"xmlParseEntityRef|EntityRef: expecting": "il carattere & va scritto &amp;",
    r"StartTag: invalid element name": "nome di elemento non valido; in un testo il carattere < va scritto &lt;",
    r"(?:PCDATA invalid Char|invalid xmlChar) value (\d+)": "il carattere di controllo con codice {0} non è ammesso",
    r"Text node too long|too big": "un valore supera i 10 MB",
    r"Excessive depth": "gli elementi sono annidati in troppi livelli",
    r"Start tag expected": "il testo non comincia con un elemento XML",
    r"Extra content at the end": "c'è altro testo dopo la chiusura dell'elemento radice",
}


def malformed(error: xmltools.BadXml) -> IndexProblem:
    for pattern, message in _MALFORMED.items():
        if found := re.search(pattern, str(error)):
            return IndexProblem(
                f"XML non ben formato: {message.format(*map(shorten, found.groups()))}", line=error.line
            )
    return IndexProblem(shorten(str(error), 300), line=error.line)


def problems(root: Element, schema_name: str) -> Iterator[IndexProblem]:
    if crowded := root.xpath(f"descendant-or-self::*[@*[{_MAX_ATTRIBUTES + 1}]][1]"):
        yield IndexProblem.at(crowded[0], f"ha più di {_MAX_ATTRIBUTES} attributi")  # each would be an error of its own
        return
    schema = xmltools.schema(schema_name)
    suspect = root if root.xpath("count(.//*) + count(.//@*)") < _SMALL else _up_to_the_errors(root, schema)
    if suspect is None or schema.validate(suspect):
        return
    seen = set()
    for error in list(schema.error_log)[: 2 * MAX_PROBLEMS + 2]:
        try:
            path = error.path
        except UnicodeDecodeError:  # libxml2 cuts a long name short, even in the middle of a letter.
            path = None
        problem = _explain(_locate(root, path), error.message, schema_name)
        if (path, problem) not in seen:
            seen.add((path, problem))
            yield problem


def _up_to_the_errors(root: Element, schema: etree.XMLSchema) -> Element | None:
    """None if a large index is valid; else as much of it as holds the errors that we report.

    Validating a tree cannot be stopped, and lxml walks an element's siblings to name it in each error, which is
    quadratic. Validating a stream can be stopped, but does not tell which elements are wrong.
    """
    data = etree.tostring(root, encoding="UTF-8")
    if end_of_errors(data, schema, 0) is None:
        return None
    end = end_of_errors(data, schema, 2 * MAX_PROBLEMS + 2)
    return root if end is None else etree.fromstring(data[:end], etree.XMLParser(recover=True))


def _locate(root: Element, path: str | None) -> Element:
    by_name = re.sub(r"(?<=/)([^/\[]+:[^/\[]+)", r"*[name()='\1']", path or ".")
    try:
        return next(iter(root.xpath(by_name)), root)
    except etree.XPathError:
        return root


def _explain(element: Element, message: str, schema_name: str) -> IndexProblem:
    # The message quotes the user's text, so only its fixed opening is trusted.
    opening = re.match(r"Element '[^']*'(?:, attribute '([^']*)')?: ", message)
    detail = message[opening.end() :] if opening else message
    if opening and opening[1]:
        return IndexProblem.at(element, f"l'attributo {quoted(opening[1])} non è ammesso")
    return IndexProblem.at(element, _of_structure(element, detail) or _of_value(element, detail, schema_name))


def _of_structure(element: Element, detail: str) -> str:
    listed = re.search(r"Expected is (?:one of )?\( (.*) \)", detail)
    names = [f"<{name}>" for name in listed[1].split(", ")] if listed else []
    expected = f"uno tra {', '.join(names)}" if len(names) > 1 else "".join(names)
    if detail.startswith("This element is not expected"):
        parent = element.getparent()
        inside = "" if parent is None else f" di <{shorten(str(parent.tag))}>"
        return f"non è previsto in questo punto{inside}; " + (
            f"atteso {expected}" if expected else "è sconosciuto, ripetuto o fuori ordine"
        )
    if detail.startswith("Missing child element"):
        return f"manca un elemento obbligatorio; atteso {expected}"
    if detail.startswith("Character content"):
        return "contiene del testo, ma può contenere solo altri elementi"
    if detail.startswith("Element content is not allowed"):
        return "contiene altri elementi, ma può contenere solo testo"
    return ""


def _of_value(element: Element, detail: str, schema_name: str) -> str:
    if too_long := re.match(r"\[facet 'maxLength'\].*length of '(\d+)'.*length of '(\d+)'", detail):
        return f"il valore è lungo {too_long[1]} caratteri; il massimo è {too_long[2]}"
    value = values.text(element)
    found = f"il valore {quoted(value)} non è valido" if value else "è vuoto"
    return f"{found}; valore atteso: {_expectations(schema_name).get(str(element.tag), 'un testo non vuoto')}"


def schema_files(schema_name: str) -> list[Element]:
    """A schema of ours and those that it includes, as plain XML."""
    roots = [etree.parse(SCHEMAS / schema_name).getroot()]
    for root in roots:
        roots += [etree.parse(SCHEMAS / each.attrib["schemaLocation"]).getroot() for each in root.iter(f"{XS}include")]
    return roots


@functools.cache
def _expectations(schema_name: str) -> dict[str, str]:
    """For each element name, the description that the schema gives of its type."""
    roots = schema_files(schema_name)
    described = {
        kind.get("name"): kind.findtext(f"{XS}annotation/{XS}documentation")
        for root in roots
        for kind in root.iter(f"{XS}simpleType")
    }
    return {
        element.attrib["name"]: description
        for root in roots
        for element in root.iter(f"{XS}element")
        if (description := described.get(element.get("type")))
    }

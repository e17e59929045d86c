"""Writes indexes from our schemas, with odd values wherever a schema allows them. Most pass the formal checks."""

import hashlib
from functools import cache

import xmlschema
from lxml import etree

from digip.resources import SCHEMAS
from tests.fuzz import mutations, values
from tests.support import sips

PDF = sips.pdf()
"""The content of every file that they list."""
ROOTS = {
    "sip-unit": "UnitaDocumentaria",
    "sip-modification": "UnitaDocAggAllegati",
    "sip-fascicolo": "UnitaArchivistica",
    "sincro-2010": "IdC",
    "sincro-2020": "PIndex",
}
_SHA256 = hashlib.sha256(PDF).hexdigest()
_FIXED = {
    "Ambiente": sips.APP.ambiente,
    "Ente": sips.APP.ente,
    "Struttura": sips.APP.struttura,
    "UserID": sips.APP.user,
    "TipologiaUnitaDocumentaria": "Determina",
    "TipologiaUnitaArchivistica": "Fascicolo",
    "CodiceUnitaOrganizzativa": "RAG",
    "FormatoFileVersato": "PDF",
    "format": "application/pdf",
    "Path": "atto.pdf",
    **dict.fromkeys(("XMLScheme", "xmlSchema"), "metadati.xsd"),
    **dict.fromkeys(("NumeroAllegati", "NumeroAnnessi", "NumeroAnnotazioni"), ""),
    **dict.fromkeys(("HashVersato", "Hash"), _SHA256),
    **dict.fromkeys(("Algoritmo", "function", "hashFunction"), "SHA-256"),
}
_UNIQUE = ("ID", "IDDocumento", "IdAggregazione")
_NEEDED = ("NomeComponente", "FormatoFileVersato", "TipologiaUnitaArchivistica", "Path", "MoreInfo", "EmbeddedMetadata")
_LEFT_OUT = ("ExternalMetadata", "TimeStamp", "DetachedTimestamp", "AttachedTimeStamp")


def write(schema, chance, oddness=0.15):
    """`oddness` is the share of values that are odd."""
    root = _Writer(chance, oddness).element(_schema(schema).elements[ROOTS[schema]])
    if schema.startswith("sincro"):
        first = next(root.iter("{*}EmbeddedMetadata"))[0]
        first.clear()
        etree.SubElement(first, "TipologiaDocumentale").text = "Determina"
    else:
        root.find("Intestazione/Versione").text = "1.1" if schema == "sip-fascicolo" else "1.4"
    if (identifier := root.find("*/AggregazionePrincipale/IdAgg/IdAggregazione")) is not None:
        root.find("Intestazione/Chiave").text = identifier.text
    for element in list(root.iter(etree.Element)):
        if chance.random() < oddness / 3 and element.text not in _FIXED.values():
            mutations.interrupt(element, chance)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True)


@cache
def _schema(name):
    return xmlschema.XMLSchema(SCHEMAS / f"{name}.xsd")


@cache
def _allowed(kind, pool):
    """Outside free text, xmlschema takes Unicode's digits and spaces for XML's."""
    return [value for value in pool if (value.isascii() or kind.is_valid("Testo")) and kind.is_valid(value)]


class _Writer:
    def __init__(self, chance, oddness):
        self.chance, self.oddness, self.taken = chance, oddness, set()

    def element(self, declaration):
        element, kind = etree.Element(declaration.name), declaration.type
        for name, attribute in declaration.attributes.items():
            if name and (attribute.use == "required" or attribute.local_name in _FIXED or self.chance.random() < 0.3):
                element.set(name, attribute.fixed or self.value(attribute.local_name, attribute.type))
        if kind.has_simple_content():
            element.text = self.value(declaration.local_name, kind if kind.is_simple() else kind.content)
        else:
            element.extend(self.particle(kind.content))
        return element

    def particle(self, particle):
        if isinstance(particle, xmlschema.validators.XsdAnyElement):
            return [self.anything() for _ in range(min(particle.max_occurs or 3, self.chance.randint(1, 3)))]
        is_element = isinstance(particle, xmlschema.XsdElement)
        name = particle.local_name if is_element else ""
        count = self.chance.choice((0, 1, 1, 2) if is_element else (1,))
        count = min(max(count, particle.min_occurs, name in _NEEDED), particle.max_occurs or 2)
        if is_element:
            return [self.element(particle) for _ in range(count) if name not in _LEFT_OUT]
        options = [each for each in particle if each.local_name not in _LEFT_OUT]
        parts = [self.chance.choice(options)] if particle.model == "choice" else options
        return [element for part in parts for element in self.particle(part)]

    def anything(self):
        if self.chance.random() < self.oddness * 2:
            return etree.fromstring(self.chance.choice(values.FRAGMENTS))
        element = etree.Element(self.chance.choice(values.NAMES))
        element.text = self.chance.choice(values.ODD if self.oddness else values.PLAIN)[:300]
        return element

    def value(self, name, kind):
        if name in _FIXED:
            return _FIXED[name]
        odd = _allowed(kind, values.ODD) if self.chance.random() < self.oddness else []
        value = self.chance.choice(odd) if odd else _allowed(kind, values.PLAIN)[0]
        if name == "NomeComponente":
            return value[:100].strip() or "atto.pdf"
        if name in _UNIQUE and (value in self.taken or not value.strip()):
            value = f"N{len(self.taken)}"
        self.taken.add(value)
        return value

"""The rules of an index that a schema cannot state: those of one version, and those between elements.

Only `problems` refuse it. No formal check of the specification covers the others, and they hinder no preservation.
"""

import re
from collections.abc import Iterable, Iterator, Mapping

from digip.xmltools import Element
from ingest.dialects import reading, values
from ingest.dialects.problems import IndexProblem, quoted
from ingest.dialects.values import Block
from ingest.kip import Dialect

# By path from the root, the children that the latest version requires of each block that is present.
_IDENTITY = {
    "IdUnitaDocumentaria": ("ImprontaCrittograficaDelDocumento", "Identificativo"),
    "IdUnitaDocumentaria/ImprontaCrittograficaDelDocumento": ("Impronta", "Algoritmo"),
}
_UNIT = {
    ".": ("ProfiloUnitaDocumentaria", "IdUnitaDocumentaria", "DatiDiRegistrazione", "Soggetti", "NumeroAllegati"),
    "ProfiloArchivistico/FascicoloPrincipale": ("Classifica", "Descrizione"),
    "ProfiloArchivistico/FascicoloPrincipale/Fascicolo": ("Identificativo", "Oggetto", "TipoAggregazione"),
    "ProfiloArchivistico/FascicoloPrincipale/SottoFascicolo": ("Identificativo", "Oggetto"),
    "ProfiloArchivistico/FascicoliSecondari/FascicoloSecondario/Fascicolo": ("Identificativo", "Oggetto"),
    "ProfiloUnitaDocumentaria": ("Riservato",),
    **_IDENTITY,
}
_FASCICOLO = {".": ("TempoDiConservazione", "DataCreazioneIndiceSIP"), "Intestazione": ("TipologiaUnitaArchivistica",)}
_LATEST: dict[Dialect, tuple[str, Mapping[str, Iterable[str]]]] = {
    Dialect.UNIT: ("1.6", _UNIT),
    Dialect.MODIFICATION: ("1.6", _IDENTITY),
    Dialect.FASCICOLO: ("2.0", _FASCICOLO),
}
_OF_A_FILE = ("HashVersato", "Algoritmo", "ModalitaDiFormazione", "VersioneDelDocumento")
_COUNTS = {
    "NumeroAllegati": "Allegati/Allegato",
    "NumeroAnnessi": "Annessi/Annesso",
    "NumeroAnnotazioni": "Annotazioni/Annotazione",
}
_AGGREGATION_TYPES = ("Fascicolo", "Serie Documentale", "Serie Di Fascicoli", "Repertorio dei fascicoli")
_DATES = ("ProfiloUnitaDocumentaria/Data", "DataApertura", "DataChiusura")
_DATE_TO_THE_SCHEMA = re.compile(r"[0-9]{4}/|-[0-9]{4,}-|[0-9]{5,}-")


def problems(root: Element, dialect: Dialect) -> Iterator[IndexProblem]:
    yield from _real_dates(root)
    yield from _visible_identifiers(root)
    if dialect is Dialect.FASCICOLO:
        yield from _key_is_the_aggregation(root)
    identifiers: dict[str, int | None] = {}
    for component in _components(root):
        yield from _unique(component.get("ID"), identifiers)
        if reading.has_file(component):
            yield from _required(component, ("NomeComponente",), "per un componente di tipo FILE")


def irregularities(root: Element, dialect: Dialect) -> Iterator[IndexProblem]:
    if dialect is Dialect.FASCICOLO:
        yield from _distinct_aggregations(root)
        return
    yield from _declared_counts(Block(root))
    identifiers: dict[str, int | None] = {}
    for document in reading.document_elements(root):
        yield from _unique(document.find("IDDocumento"), identifiers)
        for component in map(Block, document.iterfind(reading.COMPONENTS)):
            if reading.has_file(component):
                yield from _required(component, ("FormatoFileVersato",), "per un componente di tipo FILE")


def omissions(root: Element, dialect: Dialect) -> Iterator[IndexProblem]:
    """The items that came with AgID's Allegato 5, which only the latest version asks for."""
    version, blocks = _LATEST[dialect]
    if values.token(root.find("Intestazione/Versione")) != version:
        return
    since = f"nella versione {version}"
    for path, names in blocks.items():
        for block in root.iterfind(path):
            yield from _required(Block(block), names, since)
    yield from _described_aggregations(root, since)
    for document in reading.document_elements(root):
        in_full = dialect is Dialect.MODIFICATION or document.tag == "DocumentoPrincipale"
        for component in map(Block, document.iterfind(reading.COMPONENTS)):
            yield from _required(component, ("TipoSupportoComponente",), since)
            yield from _required(component, _OF_A_FILE if in_full and reading.has_file(component) else (), since)


def _required(block: Block, names: Iterable[str], when: str) -> Iterator[IndexProblem]:
    for name in names:
        child = block.get(name)
        if block.element is not None and (child is None or not (len(child) or values.text(child))):
            yield IndexProblem.at(block.element, f"manca <{name}>, obbligatorio {when}")


def _real_dates(root: Element) -> Iterator[IndexProblem]:
    """Retention counts from these, and the schema lets 30 February and a year such as 20026 through."""
    for path in _DATES:
        element = root.find(path)
        value = values.text(element)
        if element is not None and _DATE_TO_THE_SCHEMA.match(value) and values.date(value) is None:
            yield IndexProblem.at(element, f"il giorno {quoted(value)} non esiste")


def _visible_identifiers(root: Element) -> Iterator[IndexProblem]:
    """To a schema a no-break space is a character, but we trim it."""
    for element in root.iter("Numero", "TipoRegistro", "Chiave", "IdAggregazione", "IDDocumento", "ID"):
        blank = not values.text(element) and str(element.xpath("string()")).strip(" \t\r\n")
        if blank and next(element.iterancestors("DatiSpecifici"), None) is None:
            yield IndexProblem.at(element, "contiene solo spazi; valore atteso: un testo non vuoto")


def _declared_counts(index: Block) -> Iterator[IndexProblem]:
    for name, path in _COUNTS.items():
        element, declared, found = index.get(name), values.number(index.text(name)), len(index.all(path))
        if element is not None and declared not in (None, found):
            tag = path.partition("/")[2]
            yield IndexProblem.at(element, f"dichiara {declared}, ma gli elementi <{tag}> nell'indice sono {found}")


def _components(root: Element) -> Iterator[Block]:
    for document in reading.document_elements(root):
        for component in map(Block, document.iterfind(reading.COMPONENTS)):
            yield component
            yield from map(Block, component.all(reading.SUBCOMPONENTS))


def _unique(element: Element | None, lines: dict[str, int | None]) -> Iterator[IndexProblem]:
    if element is None or not (value := values.token(element)):
        return
    if value in lines:
        yield IndexProblem.at(
            element, f"il valore {quoted(value)} è già usato alla riga {lines[value]}; deve essere univoco"
        )
    lines.setdefault(value, element.sourceline)


def _main_identifier(root: Element) -> str:
    return values.token(root.find("ProfiloAggregazione/AggregazionePrincipale/IdAgg/IdAggregazione"))


def _key_is_the_aggregation(root: Element) -> Iterator[IndexProblem]:
    key, identifier = root.find("Intestazione/Chiave"), _main_identifier(root)
    if key is not None and identifier and values.token(key) != identifier:
        message = f"il valore {quoted(values.token(key))} deve coincidere con <IdAggregazione>, {quoted(identifier)}"
        yield IndexProblem.at(key, message)


def _distinct_aggregations(root: Element) -> Iterator[IndexProblem]:
    identifiers: dict[str, int | None] = {}
    main = _main_identifier(root)
    for aggregation in reading.aggregation_elements(root):
        # The tables can be read as giving a sub-fascicolo the identifier of its fascicolo.
        if values.token(identifier := aggregation.find("IdAgg/IdAggregazione")) != main:
            yield from _unique(identifier, identifiers)


def _described_aggregations(root: Element, since: str) -> Iterator[IndexProblem]:
    is_fascicolo = values.token(root.find("Intestazione/TipologiaUnitaArchivistica")).lower() == "fascicolo"
    for aggregation in map(Block, reading.aggregation_elements(root)):
        yield from _aggregation_type(aggregation.block("IdAgg").get("TipoAggregazione"))
        yield from _required(aggregation, ("TipologiaFascicolo",) if is_fascicolo else (), "per un fascicolo")
        for name in ("Classificazione", "Classificazioni"):
            yield from _required(aggregation.block(name), ("Descrizione", "Progressivo"), since)


def _aggregation_type(element: Element | None) -> Iterator[IndexProblem]:
    value = values.token(element)
    if element is not None and value and value.lower() not in map(str.lower, _AGGREGATION_TYPES):
        expected = ", ".join(_AGGREGATION_TYPES)
        yield IndexProblem.at(element, f"il valore {quoted(value)} non è valido; valore atteso: uno tra {expected}")

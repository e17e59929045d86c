"""The rules of an index that a schema cannot state: those of one version, and those between elements."""

import re
from collections.abc import Iterable, Iterator, Mapping

from digip.xmltools import Element
from ingest.dialects import reading, values
from ingest.dialects.problems import Problem, quoted
from ingest.dialects.values import Block
from ingest.kip import Dialect

# By path from the root, the children that the latest version requires of each block that is present.
_IDENTITY = {
    "IdUnitaDocumentaria": ("ImprontaCrittograficaDelDocumento", "Identificativo"),
    "IdUnitaDocumentaria/ImprontaCrittograficaDelDocumento": ("Impronta", "Algoritmo"),
}
_UNIT = {
    ".": ("NumeroAllegati",),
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
_OF_A_COMPONENT = ("TipoComponente", "TipoSupportoComponente")
_OF_A_FILE = ("HashVersato", "Algoritmo", "ModalitaDiFormazione", "VersioneDelDocumento")
# The tables let these be empty: they are plain strings, or have a default.
_MAY_BE_EMPTY = frozenset(
    ("Oggetto", "Descrizione", "Progressivo", "TipoComponente", "ModalitaDiFormazione", "VersioneDelDocumento")
)
_COUNTS = {
    "NumeroAllegati": "Allegati/Allegato",
    "NumeroAnnessi": "Annessi/Annesso",
    "NumeroAnnotazioni": "Annotazioni/Annotazione",
}
_AGGREGATION_TYPES = ("Fascicolo", "Serie Documentale", "Serie Di Fascicoli", "Repertorio dei fascicoli")
_DATES = ("ProfiloUnitaDocumentaria/Data", "DataApertura", "DataChiusura")
_DATE_TO_THE_SCHEMA = re.compile(r"[0-9]{4}/|-[0-9]{4,}-|[0-9]{5,}-")


def problems(root: Element, dialect: Dialect) -> Iterator[Problem]:
    version, blocks = _LATEST[dialect]
    latest = values.token(root.find("Intestazione/Versione")) == version
    since = f"nella versione {version}" if latest else ""
    if latest:
        for path, names in blocks.items():
            for block in root.iterfind(path):
                yield from _required(Block(block), names, since)
    yield from _real_dates(root)
    yield from _visible_identifiers(root)
    if dialect is Dialect.FASCICOLO:
        yield from _aggregations(root, since)
    else:
        yield from _declared_counts(Block(root))
        yield from _documents(root, dialect, since)


def _required(block: Block, names: Iterable[str], when: str) -> Iterator[Problem]:
    for name in names:
        child = block.get(name)
        if child is None and block.element is not None:
            yield Problem.at(block.element, f"manca <{name}>, obbligatorio {when}")
        elif child is not None and name not in _MAY_BE_EMPTY and not values.text(child):
            yield Problem.at(child, f"è vuoto, ma è obbligatorio {when}")


def _real_dates(root: Element) -> Iterator[Problem]:
    """Retention counts from these, and the schema lets 30 February and a year such as 20026 through."""
    for path in _DATES:
        element = root.find(path)
        value = values.text(element)
        if element is not None and _DATE_TO_THE_SCHEMA.match(value) and values.date(value) is None:
            yield Problem.at(element, f"il giorno {quoted(value)} non esiste")


def _visible_identifiers(root: Element) -> Iterator[Problem]:
    """To a schema a no-break space is a character, but we trim it."""
    for element in root.iter("Numero", "TipoRegistro", "Chiave", "IdAggregazione", "IDDocumento", "ID"):
        blank = not values.text(element) and str(element.xpath("string()")).strip(" \t\r\n")
        if blank and next(element.iterancestors("DatiSpecifici"), None) is None:
            yield Problem.at(element, "contiene solo spazi; valore atteso: un testo non vuoto")


def _declared_counts(index: Block) -> Iterator[Problem]:
    for name, path in _COUNTS.items():
        element, declared, found = index.get(name), values.number(index.text(name)), len(index.all(path))
        if element is not None and declared not in (None, found):
            tag = path.partition("/")[2]
            yield Problem.at(element, f"dichiara {declared}, ma gli elementi <{tag}> nell'indice sono {found}")


def _documents(root: Element, dialect: Dialect, since: str) -> Iterator[Problem]:
    document_ids: dict[str, int | None] = {}
    component_ids: dict[str, int | None] = {}
    for element in reading.document_elements(root):
        document = Block(element)
        yield from _unique(document.get("IDDocumento"), document_ids)
        in_full = dialect is Dialect.MODIFICATION or element.tag == "DocumentoPrincipale"
        for component in map(Block, document.all(reading.COMPONENTS)):
            yield from _unique(component.get("ID"), component_ids)
            yield from _component(component, since, in_full)
            for child in map(Block, component.all(reading.SUBCOMPONENTS)):
                yield from _unique(child.get("ID"), component_ids)
                yield from _required(child, ("NomeComponente",), "per un sottocomponente")
                yield from _required(child, ("TipoComponente",) if since else (), since)


def _component(component: Block, since: str, in_full: bool) -> Iterator[Problem]:
    has_file = reading.has_file(component)
    if has_file:
        yield from _required(component, ("NomeComponente", "FormatoFileVersato"), "per un componente di tipo FILE")
    if since:
        yield from _required(component, _OF_A_COMPONENT + (_OF_A_FILE if has_file and in_full else ()), since)


def _unique(element: Element | None, lines: dict[str, int | None]) -> Iterator[Problem]:
    if element is None or not (value := values.token(element)):
        return
    if value in lines:
        yield Problem.at(
            element, f"il valore {quoted(value)} è già usato alla riga {lines[value]}; deve essere univoco"
        )
    lines.setdefault(value, element.sourceline)


def _aggregations(root: Element, since: str) -> Iterator[Problem]:
    key = root.find("Intestazione/Chiave")
    identifier = values.token(root.find("ProfiloAggregazione/AggregazionePrincipale/IdAgg/IdAggregazione"))
    if key is not None and identifier and values.token(key) != identifier:
        message = f"il valore {quoted(values.token(key))} deve coincidere con <IdAggregazione>, {quoted(identifier)}"
        yield Problem.at(key, message)
    identifiers: dict[str, int | None] = {}
    is_fascicolo = values.token(root.find("Intestazione/TipologiaUnitaArchivistica")).lower() == "fascicolo"
    for element in reading.aggregation_elements(root):
        aggregation = Block(element)
        # The tables can be read as giving a sub-fascicolo the identifier of its fascicolo.
        if aggregation.block("IdAgg").token("IdAggregazione") != identifier:
            yield from _unique(aggregation.block("IdAgg").get("IdAggregazione"), identifiers)
        if since:
            yield from _aggregation_type(aggregation.block("IdAgg").get("TipoAggregazione"))
            yield from _required(aggregation, ("TipologiaFascicolo",) if is_fascicolo else (), "per un fascicolo")
            for name in ("Classificazione", "Classificazioni"):
                yield from _required(aggregation.block(name), ("Descrizione", "Progressivo"), since)


def _aggregation_type(element: Element | None) -> Iterator[Problem]:
    value = values.token(element)
    if element is not None and value and value.lower() not in map(str.lower, _AGGREGATION_TYPES):
        expected = ", ".join(_AGGREGATION_TYPES)
        yield Problem.at(element, f"il valore {quoted(value)} non è valido; valore atteso: uno tra {expected}")

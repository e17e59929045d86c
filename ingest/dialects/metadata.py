"""Picks from an index the names and values that an archivist would search by."""

from collections.abc import Iterable, Iterator
from itertools import islice

from lxml import etree

from digip.xmltools import Element
from ingest.dialects import values
from ingest.dialects.specific_data import MAX_ITEMS

Pair = tuple[str, str]

_UNDER_OWN_NAME = {
    *("Numero", "Anno", "TipoRegistro", "TipologiaUnitaDocumentaria", "TipologiaUnitaArchivistica"),
    *("CodiceUnitaOrganizzativa", "Classifica", "Oggetto", "Data", "Cartaceo", "ParoleChiave", "Riservato"),
    *("TempoDiConservazione", "Note", "Identificativo", "Segnatura", "TipologiaDiFlusso"),
    *("DataProtocollazioneDocumento", "NumeroProtocolloDocumento", "DataRegistrazioneDocumento"),
    *("NumeroRegistrazioneDocumento", "CodiceRegistro", "TipoModifica", "DataModifica", "IDDocumento"),
    *("TipoDocumento", "Descrizione", "Autore", "NomeComponente", "FormatoFileVersato", "IDComponenteVersato"),
    *("DescrizioneCollegamento", "TipoAggregazione", "IdAggregazione", "TipologiaFascicolo", "Progressivo"),
    *("DataApertura", "DataChiusura", "MateriaArgomentoStruttura", "Procedimento"),
    *("PosizioneFisicaAggregazioneDocumentale",),
}
# By parent and child: the same element name means different things in different places. Empty drops it.
_RENAMED = {
    ("Intestazione", "Chiave"): "Chiave",
    ("Fascicolo", "Identificativo"): "Fascicolo",
    ("Fascicolo", "Oggetto"): "OggettoFascicolo",
    ("SottoFascicolo", "Identificativo"): "SottoFascicolo",
    ("SottoFascicolo", "Oggetto"): "OggettoSottoFascicolo",
    ("FascicoloPrincipale", "Descrizione"): "DescrizioneClassifica",
    ("FascicoloSecondario", "Descrizione"): "DescrizioneClassifica",
    ("Classificazione", "Descrizione"): "DescrizioneClassifica",
    ("Classificazioni", "Descrizione"): "DescrizioneClassifica",
    ("Classificazione", "IndiceDiClassificazione"): "Classifica",
    ("Classificazioni", "IndiceDiClassificazione"): "Classifica",
    ("IdAggPrimario", "IdAggregazione"): "IdAggPrimario",
    ("IdAggPrimario", "TipoAggregazione"): "",
    ("AggregazionePrincipale", "PosizioneFisicaAggregazione"): "PosizioneFisicaAggregazioneDocumentale",
    ("AggregazioneSecondaria", "PosizioneFisicaAggregazione"): "PosizioneFisicaAggregazioneDocumentale",
    ("Repertorio_Registro", "TipoRegistro"): "",
    ("ProtocolloOrdinario_ProtocolloEmergenza", "TipoRegistro"): "",
}
# These describe other records, or the call, and a search for this record must not match them.
_SKIPPED = frozenset(
    ("Versatore", "Configurazione", "ChiaveCollegamento", "IndiceDocumenti", "IdDocVersionePrecedente")
)
_SUBJECTS = frozenset(("SoggettoAutoreDellaModifica", "SoggettoAssegnatario"))
_SUBJECT_NAMES = (
    "Denominazione",
    "DenominazioneOrganizzazione",
    "DenominazioneAmministrazione",
    "DenominazioneUfficio",
    "DenominazioneSistema",
)
_SUBJECT_CODES = ("CodiceFiscale", "CodiceFiscale_PartitaIva", "CodiceIPA", "IndirizziDigitaliDiRiferimento")


def searchable(root: Element) -> tuple[Pair, ...]:
    """In the order of the index, each pair once, none empty."""
    return tuple(dict.fromkeys(pair for pair in _walk(root) if pair[1]))


def of_blocks(blocks: Iterable[Element]) -> list[Pair]:
    return [pair for block in blocks for pair in _walk(block)]


def specific(block: Element | None) -> list[Pair]:
    return [] if block is None else list(_specific(block))


def _walk(element: Element) -> Iterator[Pair]:
    parent = str(element.tag)
    for child in element.iterchildren(etree.Element):
        tag = str(child.tag)
        if tag in _SKIPPED:
            continue
        if tag == "DatiSpecifici":
            yield from _specific(child)
        elif parent == "Ruolo" or tag in _SUBJECTS:
            yield from _subject(child)
        elif not _is_leaf(child):
            yield from _walk(child)
        elif name := _RENAMED.get((parent, tag), tag if tag in _UNDER_OWN_NAME else ""):
            value = values.text(child)
            yield name, day.isoformat() if name.startswith("Data") and (day := values.date(value)) else value


def _is_leaf(element: Element) -> bool:
    return not len(element) or next(element.iterchildren(etree.Element), None) is None


def _specific(block: Element) -> Iterator[Pair]:
    for item in islice(block.iterdescendants(etree.Element), MAX_ITEMS):
        if _is_leaf(item) and item.tag != values.VERSION:
            yield str(item.tag).rpartition("}")[2], values.text(item)


def _subject(subject: Element) -> Iterator[Pair]:
    role = str(subject.tag)
    yield role, " ".join(filter(None, map(values.text, subject.iter("Cognome", "Nome"))))
    for name in subject.iter(*_SUBJECT_NAMES):
        yield role, values.text(name)
    for code in subject.iter(*_SUBJECT_CODES):
        yield str(code.tag), values.text(code)

"""A serie's volumes and its MetadatiIntegratiVdC, in ParER's formats."""

from collections.abc import Sequence
from datetime import date

from lxml import etree

from aip.keys import Key
from aip.serie.models import Lacuna, Serie
from aip.serie.survey import Survey, Unit
from aip.signables import discretion
from digip import xmltools
from digip.producers.models import FOR_EVER
from digip.xmltools import Element, add, add_all

_ANYONE = 0
"""The clearance of those who may come to read these documents."""
_GAP_TAGS = {Lacuna.Kind.MISSING: "UnitaDocumentarieMancanti", Lacuna.Kind.NOT_PRODUCED: "UnitaDocumentarieNonProdotte"}


def volume(serie: Serie, version: int, number: int, total: int, units: Sequence[Unit]) -> bytes:
    root = etree.Element("IndiceVolumeSerie")
    add(root, "VersioneXSDIndiceVolumeSerie", "1.0")
    add_all(add(root, "Serie"), Codice=serie.key.number, Denominazione=serie.title, Versione=version)
    add_all(root, ProgressivoVolume=number, NumeroTotaleVolumi=total)
    _extent(add(root, "ContenutoSinteticoVolume"), units)
    listing = add(root, "ContenutoAnaliticoVolume")
    for unit in units:
        add_all(
            add(listing, "UnitaDocumentaria"),
            Codice=unit.number_for(_ANYONE),
            Chiave=discretion.WITHHELD if unit.level else Key(unit.number, serie.year, unit.register),
            Data=unit.date,
            UrnIndiceAIP=discretion.index_urn(unit.index_urn, unit.uuid, unit.level),
            HashIndiceAIP=unit.index_hash,
        )
    xmltools.schema("volume-serie.xsd").assertValid(root)
    return xmltools.serialise(root)


def metadata(found: Survey, author: str, today: date) -> Element:
    serie, root = found.serie, etree.Element("MetadatiIntegratiVdC")
    scope = add(root, "AmbitiEContenuto")
    _consistency(add(scope, "Consistenza"), found)
    _selection(scope, found)
    _note(add(root, "CriterioOrdinamento"), "Per numero progressivo di registro.", author, today)
    longest = max((typology.retention_years or FOR_EVER for typology in found.typologies), default=FOR_EVER)
    kept_for = "illimitata" if longest == FOR_EVER else "limitata"
    add_all(add(root, "TempoConservazione"), TipoConservazione=f"Conservazione {kept_for}", AnniConservazione=longest)
    if serie.note.strip():
        _note(add(add(root, "Note"), "NoteConservatore"), serie.note, author, today)
    etree.indent(root, level=4)
    return root


def _extent(parent: Element, units: Sequence[Unit]) -> None:
    add(parent, "NumeroUnitaDocumentarie", len(units))
    for tag, unit in (("PrimaUnitaDocumentaria", units[0]), ("UltimaUnitaDocumentaria", units[-1])):
        add_all(add(parent, tag), Codice=unit.number_for(_ANYONE), Data=unit.date)


def _consistency(parent: Element, found: Survey) -> None:
    _extent(add(parent, "UnitaDocumentariePresenti"), found.units)
    for kind, tag in _GAP_TAGS.items():
        if gaps := [(gap.span, gap.lacuna) for gap in found.gaps if gap.lacuna and gap.lacuna.kind == kind]:
            group = add(parent, tag)
            for span, lacuna in gaps:
                add_all(
                    add(group, "Lacuna"),
                    ProgressivoInizialeLacuna=span.first,
                    ProgressivoFinaleLacuna=span.last,
                    NoteLacuna=f"{lacuna.note} ({lacuna.author}, {lacuna.date:%d/%m/%Y})",
                )


def _selection(scope: Element, found: Survey) -> None:
    serie, names = found.serie, [typology.name for typology in found.typologies]
    selection = add(scope, "SelezioneUnitaDocumentarie")
    add_all(add(selection, "ModalitaSelezione"), Selezione="Annuale", AnnoSelezione=serie.year)
    for name in names:
        add_all(add(selection, "CriterioSelezione"), TipoRegistro=serie.register, TipoUnitaDocumentaria=name)
    described = add(scope, "DescrizioneTipologieContenuto")
    register = add(add(described, "TipiRegistro"), "TipoRegistro")
    add_all(register, CodiceTipoRegistro=serie.register, DescrizioneTipoRegistro=f"Registro {serie.register}")
    # A typology is all that DigiP configures, so it stands for the type of the main document too.
    for group, tag in (("TipiUnitaDocumentaria", "TipoUnitaDocumentaria"), ("TipiDocumento", "TipoDocumento")):
        types = add(described, group)
        for name in names:
            add_all(add(types, tag), **{f"Nome{tag}": name, f"Descrizione{tag}": name})


def _note(parent: Element, text: str, author: str, day: date) -> None:
    add(parent, "Nota", text).attrib.update({"Autore": xmltools.printable(author), "Data": day.isoformat()})

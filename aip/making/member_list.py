"""The list of members in a fascicolo's index: a hash for each that is archived, a key for each that is awaited.

The hash is of the member's index. That of its ZIP would be circular, as the ZIP holds the fascicolo's index.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from lxml import etree

from aip.keys import Key, Kind
from aip.making import indexes
from aip.models import Aip
from digip.producers.models import Producer
from digip.xmltools import add, add_all
from sincro import model

SCHEMA = "contenuto-fascicolo.xsd"
_HIGHEST = "riservatezzaMassima"


@dataclass(frozen=True, slots=True)
class Listed:
    key: Key
    kind: Kind
    section: str = ""


def describe(producer: Producer, members: Iterable[Listed]) -> model.MoreInfo:
    listed = list(dict.fromkeys(members))
    heads = Aip.objects.heads().filter(producer=producer, number__in={member.key.number for member in listed})
    rows = heads.values_list("kind", "number", "year", "register", "index_urn", "index_hash", "confidentiality")
    archived = {(row[0], Key(*row[1:4])): row[4:] for row in rows}
    root = etree.Element("ContenutoFascicolo")
    highest = 0
    for member in listed:
        urn, digest, level = archived.get((member.kind, member.key), (None, None, 0))
        highest = max(highest, level)
        element = add(root, "Presente" if digest else "Atteso")
        element.set("tipo", member.kind)
        add_all(
            element,
            Numero=member.key.number,
            Anno=member.key.year or None,
            TipoRegistro=member.key.register or None,
            Sottofascicolo=member.section or None,
            UrnIndiceAIP=urn,
            HashIndiceAIP=digest,
        )
    root.set(_HIGHEST, str(highest))
    etree.indent(root, level=4)
    return indexes.embedded(root, SCHEMA)


def read(index: model.Index) -> Iterator[tuple[Listed, str]]:
    """Each member with the hash of its index, which is empty for one that is awaited."""
    for element in index.more_info.embedded[0] if index.more_info else ():
        key = Key(
            element.findtext("Numero", ""), int(element.findtext("Anno", "0")), element.findtext("TipoRegistro", "")
        )
        listed = Listed(key, Kind(element.attrib["tipo"]), element.findtext("Sottofascicolo", ""))
        yield listed, element.findtext("HashIndiceAIP", "")


def highest_level(index: model.Index) -> int | None:
    """Among the members that were archived when it was written. An index of release 1.0.0 does not say."""
    stated = index.more_info.embedded[0].get(_HIGHEST) if index.more_info else None
    return None if stated is None else int(stated)

"""The Elenco Indici AIP, in ParER's format."""

from collections.abc import Sequence
from datetime import datetime

from lxml import etree

from aip import naming
from aip.keys import Kind
from digip import xmltools
from digip.localising import iso_time
from digip.producers.models import Producer
from digip.xmltools import add, add_all


def write(producer: Producer, kind: str, number: int, when: datetime, lines: Sequence[tuple[str, str]]) -> bytes:
    """`lines` are the URN and hash of each index."""
    urn, root = naming.producer_urn(producer), etree.Element("ElencoIndiciAIP")
    add(root, "VersioneElencoIndiciAIP", "1.0")
    add_all(add(root, "Versatore"), Ambiente=producer.ambiente, Ente=producer.ente, Struttura=producer.struttura)
    add_all(
        add(root, "DescrizioneElencoIndiciAIP"),
        Urn=f"{urn}:ElencoIndiciAIP-{kind}:{number:03}",
        DataCreazione=iso_time(when, "seconds"),
    )
    add_all(
        add(root, "ElencoVersamentoDiOrigine"),
        UrnElenco=f"{urn}:ElencoVersamento-{kind}:{number:03}",
        IdElenco=number,
        NomeElenco=f"Elenco di versamento n. {number}" if kind == Kind.UNIT else None,
    )
    add_all(add(root, "ContenutoSintetico"), NumeroIndiciAIP=len(lines))
    listing = add(root, "ContenutoAnalitico")
    for index_urn, digest in lines:
        add_all(add(listing, "IndiceAIP"), UrnIndiceAIP=index_urn, HashIndiceAIP=digest)
    xmltools.schema("elenco-indici-aip.xsd").assertValid(root)
    return xmltools.serialise(root)

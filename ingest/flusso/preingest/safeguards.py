"""The confidentiality and retention that the previous conservator stated, neither of which may drop on the way in.

They are read before the stylesheet, and also from metadata that the new index cannot hold.
"""

import copy
from collections.abc import Iterable
from dataclasses import dataclass

from lxml import etree

from digip import xmltools
from digip.producers.models import Producer
from digip.xmltools import Element
from ingest.dialects import periods, sincro
from ingest.dialects.statements import plain_name
from ingest.kip import Kip
from ingest.meaning import description
from ingest.models.visibility import level_in_doubt

_OF_A_DIGIP, _ITS_LEVEL, _ITS_YEARS = "MetadatiConservazione", "LivelloDiRiservatezza", "AnniConservazione"


@dataclass(frozen=True, slots=True)
class Safeguards:
    level: int | None
    """None when the producer's default holds."""
    years: int | None
    """None when the typology's period holds."""
    has_unread_level: bool


def read(metadata: Iterable[Element], producer: Producer) -> Safeguards:
    blocks = list(metadata)
    kip, names = _as_an_index(blocks), {plain_name(producer.riservatezza_metadato), plain_name(_ITS_LEVEL)}
    stated = {text: description.as_level(text) for name, text in kip.metadata if plain_name(name) in names}
    unread = None in stated.values()
    # The previous conservator's 0 need not be this producer's, so the default is a floor.
    level = max(
        producer.riservatezza_default,
        producer.level_of_the_unread if kip.confidential else 0,
        level_in_doubt(producer) if unread else 0,
        *filter(None, stated.values()),
    )
    is_stated = stated or level > producer.riservatezza_default
    return Safeguards(level if is_stated else None, _years(kip, blocks, producer), unread)


def _years(kip: Kip, blocks: list[Element], producer: Producer) -> int | None:
    # Another DigiP says "for ever" by saying nothing.
    for_ever = any(block.tag == _OF_A_DIGIP and not block.findtext(_ITS_YEARS) for block in blocks)
    years = periods.FOR_EVER if for_ever else kip.least_retention_years
    shorter = producer.typologies.filter(name__iexact=producer.import_tipologia, retention_years__lt=years or 0)
    return years if years and shorter.exists() else None


def _as_an_index(blocks: list[Element]) -> Kip:
    """So that they mean here what they would mean in any SIP."""
    root = etree.Element("IdC")
    holder = xmltools.add(xmltools.add(xmltools.add(root, "SelfDescription"), "MoreInfo"), "EmbeddedMetadata")
    holder.extend(map(copy.deepcopy, blocks))
    return sincro.read(root)

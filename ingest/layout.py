"""The names in a SIP's folder of the archive. docs/archive.md describes them."""

from aip import naming

KIND = "sip"
INDEX = "index.xml"
PACKAGING = "pisip.xml"
RDC = "rdc.xml"
RDV = "rdv.xml"
SIGNED_RDV = "rdv.xml.p7m"
RDV_TIMESTAMP = "rdv.tsr"


def submitted(position: int, name: str) -> str:
    """Of the producer's name only a plain extension is kept, for whoever reads the archive by hand."""
    return f"file-{position:05}{naming.extension(name)}"

"""URNs and paths inside a package, after ParER's models."""

import posixpath
import re
import unicodedata
from urllib.parse import quote, unquote

from aip.keys import Key, Kind
from digip import hashing
from digip.producers.models import Producer

SUBMITTED_FOLDER = "File versati"
DERIVED_FOLDER = "File convertiti"
SERIE_FOLDER = "Aggregazioni/Serie"
FASCICOLI_FOLDER = "Aggregazioni/Fascicoli"
ELENCO_PREFIX = "ElencoIndiciAIP"
VOLUME_PREFIX = "IndiceVolumeSerie"
# ParER's schemas cap a URN at 254 characters and file systems a name at 255 bytes: these leave room for suffixes.
_URN_LENGTH = 200
_PRODUCER_LENGTH = 120
_STEM_LENGTH = 150
_FOLDER_LENGTH = 60
_WRAPPERS = ("p7m", "tsd", "m7m", "tsr", "p7s")


def plain(text: str) -> str:
    """Safe in a URN and as a file name on any system."""
    ascii_only = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_.-]|^\.|\.$", "_", ascii_only) or "_"


def _capped(text: str, length: int) -> str:
    if len(text) <= length:
        return text
    start = re.sub(r"%.?$", "", text[: length - 9])
    return f"{start}-{hashing.of_bytes(text.encode())[:8]}"


def producer_urn(producer: Producer) -> str:
    names = map(plain, (producer.ambiente, producer.ente, producer.struttura))
    return _capped(":".join(["urn", *names]), _PRODUCER_LENGTH)


def producer_in(urn: str) -> str:
    """The start of a URN of ours that names its producer."""
    return ":".join(urn.split(":")[:4])[:_PRODUCER_LENGTH]


def record_urn(producer: Producer, key: Key) -> str:
    """The key is percent-encoded, not simplified, so that 12/A and 12_A have different URNs."""
    return _capped(f"{producer_urn(producer)}:{quote(str(key))}", _URN_LENGTH)


def index_urn(urn: str, kind: str, version: int) -> str:
    return f"{urn}:IndiceAIP-{kind}-{version}"


def volume_urn(urn: str, kind: str) -> str:
    return urn if kind == Kind.SERIE else f"{urn}:AIP-{kind}"


def document_urn(urn: str, number: int) -> str:
    return f"{urn}:DOC{number:05}"


def stem(urn: str) -> str:
    """A URN as the start of a file name."""
    return _capped(plain(unquote(urn.removeprefix("urn:"))), _STEM_LENGTH)


def extension(name: str) -> str:
    """With its dot, and with the inner one of an envelope: `.pdf.p7m`. Empty unless it is plainly one."""
    found = re.search(rf"(\.[a-z0-9]{{1,8}})(\.({'|'.join(_WRAPPERS)})){{0,3}}\Z", name.lower())
    return found[0] if found else ""


def component_path(urn: str, role: str, document: int, position: int, name: str) -> str:
    return f"{SUBMITTED_FOLDER}/{stem(urn)}_{role}-{document}-1-{position}{extension(name)}"


def index_name(kind: str, version: int) -> str:
    """Of an index that stands in another package."""
    return f"IndiceAIP-{kind}-{version}.xml"


def source_path(kind: str, version: int) -> str:
    return f"pindexsource/DigiP/{index_name(kind, version)}"


def aggregation_folder(kind: str, number: str) -> str:
    group = SERIE_FOLDER if kind == Kind.SERIE else FASCICOLI_FOLDER
    return f"{group}/{_capped(plain(number), _FOLDER_LENGTH)}"


def elenco_name(producer: Producer, kind: str, number: int) -> str:
    return f"{ELENCO_PREFIX}-{kind}_{stem(producer_urn(producer))}-{number:03}.xml"


def serie_index_name(urn: str) -> str:
    return f"IndiceAIPSerieUD-{stem(urn)}.xml"


def volume_name(urn: str, number: int, total: int) -> str:
    return f"{VOLUME_PREFIX}_{stem(urn)}{f'-{number:03}' if total > 1 else ''}.xml"


def unsealed_name(path: str) -> str:
    """`X.xml` for `X.xml.p7m`, and for the timestamped envelopes that other conservators use."""
    return re.sub(r"(?i)(\.(p7m|tsd|m7m))+\Z", "", path)


def stamp_name(path: str) -> str:
    """The timestamp of a sealed document: `MarcaX.tsr` beside `X.xml.p7m`."""
    folder, name = posixpath.split(unsealed_name(path))
    return posixpath.join(folder, f"Marca{name.removesuffix('.xml')}.tsr")


def zip_name(urn: str, kind: str) -> str:
    return f"{stem(urn)}_AIP-{kind}.zip"

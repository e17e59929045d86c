"""URNs and paths inside a package, after ParER's models."""

import re
import unicodedata

from aip.keys import Key, Kind
from digip import hashing
from digip.producers.models import Producer

SUBMITTED_FOLDER = "File versati"
DERIVED_FOLDER = "File convertiti"
# ParER's schemas cap a URN at 254 characters and file systems a name at 255 bytes: these leave room for suffixes.
_URN_LENGTH = 200
_STEM_LENGTH = 150
_WRAPPERS = ("p7m", "tsd", "m7m", "tsr", "p7s")


def plain(text: str) -> str:
    """Safe in a URN and as a file name on any system."""
    ascii_only = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_.-]|^\.|\.$", "_", ascii_only) or "_"


def _capped(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 9]}-{hashing.of_bytes(text.encode())[:8]}"


def producer_urn(producer: Producer) -> str:
    return ":".join(["urn", *map(plain, (producer.ambiente, producer.ente, producer.struttura))])


def record_urn(producer: Producer, key: Key) -> str:
    return _capped(f"{producer_urn(producer)}:{plain(str(key))}", _URN_LENGTH)


def index_urn(urn: str, kind: str, version: int) -> str:
    return f"{urn}:IndiceAIP-{kind}-{version}"


def volume_urn(urn: str, kind: str) -> str:
    return urn if kind == Kind.SERIE else f"{urn}:AIP-{kind}"


def document_urn(urn: str, number: int) -> str:
    return f"{urn}:DOC{number:05}"


def stem(urn: str) -> str:
    """A URN as the start of a file name."""
    return _capped(urn.removeprefix("urn:").replace(":", "_"), _STEM_LENGTH)


def extension(name: str) -> str:
    """With its dot, and with the inner one of an envelope: `.pdf.p7m`. Empty unless it is plainly one."""
    found = re.search(rf"(\.[a-z0-9]{{1,8}})(\.({'|'.join(_WRAPPERS)})){{0,3}}\Z", name.lower())
    return found[0] if found else ""


def component_path(urn: str, role: str, document: int, position: int, name: str) -> str:
    return f"{SUBMITTED_FOLDER}/{stem(urn)}_{role}-{document}-1-{position}{extension(name)}"


def source_path(kind: str, version: int) -> str:
    return f"pindexsource/DigiP/IndiceAIP-{kind}-{version}.xml"


def zip_name(urn: str, kind: str) -> str:
    return f"{stem(urn)}_AIP-{kind}.zip"

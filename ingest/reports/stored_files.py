"""What is stored for a SIP, for those who ask for it: the RdC, the RdV, and the SIP itself."""

from collections.abc import Iterator

from digip.storage import downloads, reading
from digip.storage.reading import Named
from ingest import layout
from ingest.cestino import zip_names
from ingest.models import Sip


def stored(sip: Sip, name: str, path: str = "") -> Named | None:
    """One of `layout`'s files: as received, or from the present round. It goes out as `path`."""
    folder = sip.folder if name in (layout.INDEX, layout.RDC, layout.PACKAGING) else sip.folders[-1]
    key = f"{folder}/{name}"
    return Named(path or name, key, sip.evidence[key]["sha256"]) if key in sip.evidence else None


def read(sip: Sip, name: str) -> bytes | None:
    file = stored(sip, name)
    return reading.read(file.key, file.sha256) if file else None


def rdv(sip: Sip) -> tuple[Named, str] | None:
    """The RdV as it is served, and its media type. None until it is ready."""
    file = stored(sip, sip.rdv, f"RDV_{sip.uuid}{sip.rdv.removeprefix('rdv')}") if sip.rdv else None
    mime = "application/pkcs7-mime" if sip.rdv == layout.SIGNED_RDV else "application/xml"
    return (file, mime) if file else None


def sip_zip(sip: Sip) -> Iterator[bytes]:
    """The index and the files, under the names they were declared with."""
    index, *paths = zip_names([sip.producer.descrittore_sip, *(file.name for file in sip.files)])
    files = [
        Named(path, f"{sip.folder}/{file.stored}", file.sha256) for path, file in zip(paths, sip.files, strict=True)
    ]
    return downloads.zipped(filter(None, [stored(sip, layout.INDEX, index), *files]), sip.received_at)

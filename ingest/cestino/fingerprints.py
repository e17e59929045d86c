"""What tells that a refused package is a copy of a record, though its index may be unreadable and its row lost."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from django.conf import settings
from lxml import etree

from aip.keys import Key, Kind
from digip import hashing
from digip.signatures.envelopes import inner_name
from digip.storage import stores
from digip.xmltools import Element
from digip.zips.errors import BadZip
from digip.zips.reader import Archive, Limits, Member, open_zip
from ingest.dialects import proprietary, sincro
from ingest.dialects.encoding import Decoded, decode
from ingest.dialects.problems import InvalidIndex
from sincro import documents

_HEAD_BYTES = 256 * 1024
"""The key is at the top of every index."""


def of_key(kind: str, key: Key) -> str:
    return "key:" + hashing.of_bytes(ascii((str(kind), key.register, key.year, key.number)).encode())


def of_file(sha256: str) -> str:
    return f"file:{sha256}"


def of_zip_name(name: str) -> str:
    return "zip:" + hashing.of_bytes(ascii(name).encode())


def of_stored(index: str | None, files: Iterable[str], *, may_be_zip: bool) -> list[str]:
    """From keys in the work area: the record that the index names or, if it names none, the hash of each file."""
    work = stores.work()
    if index:
        with work.open(index) as stream:
            if named := _named_by(stream.read(settings.MAX_INDEX_BYTES)):
                return named
    found: list[str] = []
    for key in files:
        with work.local_path(key) as path:
            found.append(of_file(hashing.of_file(path)))
            if may_be_zip:
                # A ZIP refused for its size is still a copy, so the limits are looser than at receipt.
                limits = Limits(settings.MAX_FILES * 10, settings.MAX_UNPACKED_BYTES * 10)
                with suppress(BadZip), open_zip(path, limits) as archive:
                    found += _of_zip(archive)
    return sorted(set(found))


def _of_zip(archive: Archive) -> list[str]:
    named: list[str] = []
    for member in archive.members:
        if inner_name(member.name).lower().endswith(".xml") and member.size <= settings.MAX_INDEX_BYTES:
            with suppress(BadZip):
                named += _named_by(b"".join(archive.chunks(member)))
    return named or [found for member in archive.members for found in _of_member(archive, member)]


def _of_member(archive: Archive, member: Member) -> Iterator[str]:
    digest = hashing.hasher()
    with suppress(BadZip):
        for chunk in archive.chunks(member):
            digest.update(chunk)
        yield of_file(digest.hexdigest())


def _named_by(index: bytes) -> list[str]:
    """Reads as much as there is of an index, however invalid."""
    try:
        root = _recovered(sincro.enclosed(index) or index)
        if root is None:
            return []
        found = documents.find_root(root)
        kip = proprietary.read(root) if found is None else sincro.read(found)
    except (InvalidIndex, etree.XMLSyntaxError, ValueError):
        return []
    is_whole = kip.key.number and (
        found is not None or kip.kind is not Kind.UNIT or (kip.key.year and kip.key.register)
    )
    if not is_whole:
        return []
    # An import gets a key of ours, and keeps the previous conservator's index as one of its files.
    return [of_key(kip.kind, kip.key), *([of_file(hashing.of_bytes(index))] if found is not None else [])]


def _recovered(xml: bytes) -> Element | None:
    try:
        decoded = decode(xml)
    except InvalidIndex:  # A stray byte may be why it was refused.
        decoded = Decoded(xml[:_HEAD_BYTES].decode(errors="replace").encode(), "utf-8")
    parser = etree.XMLParser(recover=True, resolve_entities=False, no_network=True, encoding=decoded.encoding or None)
    root: Element | None = etree.fromstring(decoded.data[:_HEAD_BYTES], parser)
    for element in () if root is None else root.iter(etree.Element):
        try:
            etree.QName(element)
        except ValueError:  # Recovery lets through names that lxml refuses everywhere else.
            element.tag = "_"
    return root

"""ASiC containers (ETSI EN 319 162), and signed OpenDocument files, which are built the same way."""

import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from urllib.parse import unquote

from digip.hashing import chunks
from digip.signatures import cms, wrapping
from digip.signatures.checks import Check, Unreadable
from digip.signatures.content import MAX_IN_MEMORY, MAX_SIGNATURES, Content, Region
from digip.signatures.forms import cades, xades, xml_reading
from digip.signatures.proofs import Found
from digip.signatures.report import FileProblem
from digip.xmltools import Element
from digip.zips.errors import BadZip
from digip.zips.reader import DAMAGE, open_entry

NAME = "asic"
_EVIDENCE = re.compile(r"META-INF/[^/]*(?:signatures[^/]*\.xml|signature[^/]*\.p7s|timestamp[^/]*\.tst)", re.IGNORECASE)
_MANIFEST = re.compile(r"META-INF/ASiC(?:Archive)?Manifest[^/]*\.xml", re.IGNORECASE)
_ODF_SIGNATURES = "META-INF/documentsignatures.xml"
_OFFICE_SIGNATURE = re.compile(r"^_xmlsignatures/|\.(?:sigs|psdsor|psdsxs)$")
_MAX_RATIO = 200

Files = Mapping[str, Content]


def recognises(head: bytes) -> bool:
    return head.startswith(b"PK\3\4")


def read(region: Region) -> Found:
    try:
        archive = zipfile.ZipFile(region.path)
    except DAMAGE as error:
        if b"vnd.etsi.asic" in region.part(0, 128).read():
            raise Unreadable from error
        return Found()
    with archive:
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        evidence = sorted(member.filename for member in members if _EVIDENCE.fullmatch(member.filename))
        if not evidence:
            return _office(region, [member.filename.lower() for member in members])
        unpacked = sum(member.file_size for member in members)
        if len(evidence) > MAX_SIGNATURES or unpacked > max(region.size * _MAX_RATIO, MAX_IN_MEMORY * 4):
            raise Unreadable(Check.TOO_LARGE)
        files = {_name(member): Content(partial(_unpack, archive, member)) for member in members}
        if len(files) < len(members):
            raise Unreadable
        return _container(files, evidence)


def _office(region: Region, names: list[str]) -> Found:
    if "[content_types].xml" not in names or not any(_OFFICE_SIGNATURE.search(name) for name in names):
        return Found()
    from digip.signatures.forms import ooxml

    return ooxml.read(region)


def _name(member: zipfile.ZipInfo) -> str:
    """Many programs write UTF-8 names without the flag that says so."""
    try:
        return member.filename if member.flag_bits & 0x800 else member.filename.encode("cp437").decode()
    except UnicodeError:
        return member.filename


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    try:
        with open_entry(archive, member) as stream:
            yield from chunks(stream)
    except BadZip as error:
        raise Unreadable from error


class _Tracked(dict[str, Content]):
    """Remembers which members a signature asked for."""

    def __init__(self, files: Files) -> None:
        super().__init__(files)
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> Content:
        self.used.add(name)
        return super().__getitem__(name)


def _container(members: Files, evidence: list[str]) -> Found:
    files = _Tracked(members)
    documents = [name for name in files if name != "mimetype" and not name.upper().startswith("META-INF/")]
    manifests = {}
    for name in filter(_MANIFEST.fullmatch, members):
        root = xml_reading.parse(files[name].read())
        for reference in root.iterfind("{*}SigReference"):
            manifests[unquote(reference.get("URI", ""))] = name, root
    found = Found(("odf" if _ODF_SIGNATURES in files else NAME,))
    for name in evidence:
        data = files[name].read()
        if name.lower().endswith(".xml"):
            proofs = xades.read_document(data, files).proofs
            missing = {Check.NO_CONTENT: Check.MEMBER_MISSING}
            part = Found(proofs=tuple(replace(p, integrity=missing.get(p.integrity, p.integrity)) for p in proofs))
        elif name in manifests:
            manifest, root = manifests[name]
            part = _listing(_cms(name, data, files[manifest], _manifest_fault(root, files)), root)
        elif len(documents) == 1:
            part = _cms(name, data, files[documents[0]], None)
        else:
            part = Found(problems=(FileProblem(Check.MEMBER_MISSING),))
        found += part.located(name)
    if found.proofs or found.stamps:
        found += Found(problems=tuple(FileProblem(Check.UNSIGNED_MEMBER, n) for n in documents if n not in files.used))
    return found if found.proofs or found.stamps or found.problems else Found()


def _cms(name: str, data: bytes, content: Content, fault: Check | None) -> Found:
    if name.lower().endswith(".tst"):
        stamp = cms.stamp(wrapping.unwrap_bytes(data), content)
        return Found(stamps=(replace(stamp, imprint=fault or stamp.imprint),))
    proofs = cades.verify(data, content)
    return Found(proofs=tuple(replace(p, integrity=fault) if fault and p.integrity.passed else p for p in proofs))


def _listing(found: Found, manifest: Element) -> Found:
    """Adds the files that a manifest names, and the digests by which it names them."""
    parts = tuple(unquote(reference.get("URI", "")) for reference in manifest.iterfind("{*}DataObjectReference"))
    methods = manifest.iterfind("{*}DataObjectReference/{*}DigestMethod")
    digests = tuple(sorted(set(filter(None, map(xml_reading.digest_named, methods)))))
    return replace(found, proofs=tuple(replace(one, parts=parts, other_digests=digests) for one in found.proofs))


def _manifest_fault(manifest: Element, files: Files) -> Check | None:
    faults = []
    for reference in manifest.iterfind("{*}DataObjectReference"):
        uri = reference.get("URI", "")
        name = uri if uri in files else unquote(uri)
        if name not in files:
            faults.append(Check.MEMBER_MISSING)
        elif not xml_reading.is_digest_of(reference, files[name]):
            faults.append(Check.CONTENT_ALTERED)
    return next(iter(faults), None)

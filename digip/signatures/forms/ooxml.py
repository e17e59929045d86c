"""Signatures of Word, Excel and PowerPoint files (ECMA-376 part 2): XML signatures whose manifest lists the parts."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from urllib.parse import unquote

from lxml import etree

from digip.signatures.checks import Check, Unreadable, reason
from digip.signatures.content import MAX_SIGNATURES, Content, Region
from digip.signatures.forms import xml_reading, xmldsig
from digip.signatures.forms.xml_canonical import Canonicaliser
from digip.signatures.forms.xml_reading import DS
from digip.signatures.proofs import Found, Proof
from digip.signatures.report import FileProblem, Form
from digip.xmltools import Element
from digip.zips.errors import BadZip, DamagedZip
from digip.zips.reader import Archive, Limits, Member, open_zip

NAME = "ooxml"
_LIMITS = Limits(files=20_000, unpacked_bytes=4 * 1024**3)
_MAX_LINKS = 500_000
_TYPES = "[content_types].xml"
_RELATIONSHIPS = "http://schemas.openxmlformats.org/package/2006/relationships"
_TRANSFORM = "http://schemas.openxmlformats.org/package/2006/RelationshipTransform"
_LINKS_OF = re.compile(r"(.*/)?_rels/([^/]*)\.rels")
_SIGNATURE_PART = re.compile(r"_xmlsignatures/[^/]*\.xml")
# Office leaves these unsigned, so that properties can be edited and signatures added. They draw nothing.
_ASIDE = re.compile(r".*/(?:digital-signature/\w+|thumbnail|classificationlabels)")
_PROPERTIES = re.compile(r".*/(?:(?:core|extended|custom)-?[pP]roperties|customXml|customXmlProps)")
_BINDING = re.compile(rb"[<:]dataBinding\s")


@dataclass(frozen=True, slots=True)
class _Link:
    """One relationship. Part names are in lower case and without the first slash."""

    holder: str
    identifier: str
    kind: str
    target: str
    """Empty when it is outside the package."""


@dataclass(slots=True)
class _Covered:
    parts: set[str] = field(default_factory=set)
    links: set[tuple[str, str]] = field(default_factory=set)
    conforming: bool = True


def read(region: Region) -> Found:
    try:
        with open_zip(region.path, _LIMITS) as archive:
            package = _Package(archive)
            names = package.signatures()
            if len(names) > MAX_SIGNATURES:
                raise Unreadable(Check.TOO_LARGE)
            proofs = tuple(proof for name in names for proof in package.verify(name))
    except BadZip as error:
        # Sound, but refused: beyond the limits, encrypted, or with a name twice.
        return Found(
            (NAME,), problems=(FileProblem(Check.DAMAGED if isinstance(error, DamagedZip) else Check.UNSUPPORTED),)
        )
    except Unreadable as error:
        return Found((NAME,), problems=(FileProblem(reason(error)),))
    return Found((NAME,), proofs) if proofs else Found()


class _Package:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._members = {_key(member.path): member for member in archive.members}
        if len(self._members) < len(archive.members) or _TYPES not in self._members:
            raise Unreadable
        self._parts = {key: Content(partial(_unpacked, archive, member)) for key, member in self._members.items()}
        types = xml_reading.parse(self._parts[_TYPES].read())
        self._by_suffix = _declared(types, "Default", "Extension")
        self._by_name = _declared(types, "Override", "PartName")
        self._links: list[_Link] = []
        for name in filter(_LINKS_OF.fullmatch, self._parts):
            self._links += (_link(name, entry) for entry in self._relationships(name).iterfind("*"))
            if len(self._links) > _MAX_LINKS:
                raise Unreadable(Check.TOO_LARGE)

    def signatures(self) -> list[str]:
        """One that is linked and missing counts, and so does one that is there and not linked."""
        linked = {link.target for link in self._links if link.kind.endswith("/digital-signature/signature")}
        return sorted(linked.union(filter(_SIGNATURE_PART.fullmatch, self._parts)))

    def verify(self, name: str) -> Iterator[Proof]:
        covered = _Covered()
        try:
            data = self._parts[name].read() if name in self._parts else b""
            proofs = xmldsig.read(data, {}, listed=partial(self._listed, covered))
        except Unreadable as error:
            proofs = (Proof(Form.OOXML, reason(error, Check.UNREADABLE_SIGNATURE)),)
        signers = sum(not proof.countersignature for proof in proofs)
        for proof in proofs or [Proof(Form.OOXML, Check.UNREADABLE_SIGNATURE)]:
            proof = replace(proof, form=Form.OOXML, location=name)
            if proof.countersignature and signers:
                yield proof
            elif proof.integrity.passed and signers == 1:
                yield self._with_scope(proof, covered)
            else:
                yield replace(proof, scope=Check.SCOPE_UNKNOWN, parts=())

    def _with_scope(self, proof: Proof, covered: _Covered) -> Proof:
        return replace(
            proof,
            # A sound signature that names no part was made for something else.
            integrity=proof.integrity if covered.parts else Check.CONTENT_ALTERED,
            scope=Check.WHOLE_DOCUMENT if self._is_whole(covered) else Check.PART_ONLY,
            parts=tuple(sorted(self._members[part].path for part in covered.parts)),
            conformity=proof.conformity or (None if covered.conforming else Check.NOT_CONFORMING),
        )

    def _listed(self, covered: _Covered, reference: Element) -> Content:
        path, _, kind = reference.get("URI", "").partition("?ContentType=")
        name = _key(path)
        if name not in self._parts:
            raise Unreadable(Check.MEMBER_MISSING)
        # The table of types is never signed: each reference repeats its part's.
        declared = self._by_name.get(name) or self._by_suffix.get(name.rpartition(".")[2])
        if kind and unquote(kind).lower() != declared:
            raise Unreadable(Check.CONTENT_ALTERED)
        transforms = reference.findall(f"{DS}Transforms/{DS}Transform")
        selection = transforms.pop(0) if transforms and transforms[0].get("Algorithm") == _TRANSFORM else None
        if len(transforms) > 1:
            raise Unreadable(Check.UNSUPPORTED)
        form = Canonicaliser.named(next(iter(transforms), None))
        if selection is None:
            covered.parts.add(name)
            part = self._parts[name]
            return Content(lambda: form.chunks(xml_reading.parse(part.read()), document=True)) if transforms else part
        whole = self._relationships(name)
        root = _selected(whole, selection)
        covered.links.update((name, entry.get("Id", "")) for entry in root)
        if not xml_reading.is_digest_of(reference, Content(lambda: form.chunks(root))):
            # LibreOffice, through libxmlsec, signs an empty element for each run of white space between the entries.
            root[:0] = [root.makeelement(f"{{{_RELATIONSHIPS}}}text") for _ in whole.xpath("text()")]
            covered.conforming = False
        return Content(lambda: form.chunks(root))

    def _relationships(self, name: str) -> Element:
        root = xml_reading.parse(self._parts[name].read())
        entries = root.findall("*")
        # Anything else in the part would escape the transform, and might not escape the program that opens it.
        plain = all(entry.tag == f"{{{_RELATIONSHIPS}}}Relationship" and entry.find("*") is None for entry in entries)
        if not plain or len({entry.get("Id") for entry in entries}) < len(entries):
            raise Unreadable
        return root

    def _is_whole(self, covered: _Covered) -> bool:
        """Every part and link is signed, but for those that cannot change what the document shows."""
        harmless = [_ASIDE] if self._shows_properties(covered) else [_ASIDE, _PROPERTIES]
        aside = {link for link in self._links if any(pattern.fullmatch(link.kind) for pattern in harmless)}
        for link in self._links:
            if link not in aside:
                signed = link.holder in covered.parts or (link.holder, link.identifier) in covered.links
                held = link.target in self._parts or (link.target and self._archive.find(link.target))
                if not signed or (held and link.target not in covered.parts):
                    return False
        accounted = {_TYPES, *covered.parts, *self.signatures(), *(link.target for link in aside)}
        # A program that repairs a file may bring in a part that nothing links to.
        loose = (name for name in self._parts if name not in accounted and not name.startswith("[trash]/"))
        return all(map(_LINKS_OF.fullmatch, loose))

    def _shows_properties(self, covered: _Covered) -> bool:
        """Word fills a bound content control from the properties or the custom XML each time it opens the file."""
        for name in covered.parts:
            tail = b""
            for chunk in self._parts[name].chunks() if name.endswith(".xml") else ():
                if _BINDING.search((tail + chunk).replace(b"\0", b"")):
                    return True
                tail = chunk[-32:]
        return False


def _unpacked(archive: Archive, member: Member) -> Iterator[bytes]:
    try:
        yield from archive.chunks(member)
    except BadZip as error:
        raise Unreadable from error


def _key(name: str) -> str:
    return unquote(name).lower().lstrip("/")


def _declared(types: Element, tag: str, attribute: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in types.iterfind(f"{{*}}{tag}"):
        kind = entry.get("ContentType", "").lower()
        if found.setdefault(_key(entry.get(attribute, "")), kind) != kind:
            raise Unreadable
    return found


def _link(holder: str, entry: Element) -> _Link:
    folder = posixpath.dirname(posixpath.dirname(holder))
    target = _key(posixpath.normpath(posixpath.join("/", folder, entry.get("Target", "").replace("\\", "/"))))
    return _Link(
        holder, entry.get("Id", ""), entry.get("Type", ""), "" if entry.get("TargetMode") == "External" else target
    )


def _selected(entries: Element, transform: Element) -> Element:
    """The relationship transform: the chosen entries by their Id, with the default spelt out and no white space."""
    identifiers = {found.get("SourceId") for found in transform.iterfind("{*}RelationshipReference")}
    kinds = {found.get("SourceType") for found in transform.iterfind("{*}RelationshipsGroupReference")}
    root = etree.Element(f"{{{_RELATIONSHIPS}}}Relationships", nsmap={None: _RELATIONSHIPS})
    for entry in sorted(entries.iterfind("*"), key=lambda entry: entry.get("Id", "")):
        if entry.get("Id", "") in identifiers or entry.get("Type", "") in kinds:
            plain = {key: value for key, value in entry.items() if not key.startswith("{")}
            etree.SubElement(root, entry.tag, {"TargetMode": "Internal"} | plain)
    return root

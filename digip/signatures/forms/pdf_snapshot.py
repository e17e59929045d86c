"""What a PDF shows at one revision, as digests that can be compared with those of another."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from pyhanko.pdf_utils.generic import ArrayObject, BooleanObject, DictionaryObject, IndirectObject, NameObject

from digip.signatures.checks import Check, Unreadable
from digip.signatures.forms.pdf_drawing import Box, Drawing
from digip.signatures.forms.pdf_objects import Entries, Revision

_CATALOGUE = ("/OCProperties", "/OpenAction", "/AA", "/Collection", "/AF", "/NeedsRendering")
_NAME_TREES = ("/EmbeddedFiles", "/JavaScript", "/Templates", "/AlternatePresentations")
_PAGE = (
    "/Type",
    "/Contents",
    "/Resources",
    "/MediaBox",
    "/CropBox",
    "/Rotate",
    "/UserUnit",
    "/Group",
    "/AA",
    "/PresSteps",
    "/AF",
)
_DRAWN = ("/Contents", "/Resources", "/Group", "/AP", "/MK", "/DR", "/OC", "/OCProperties")
_LINKS = ("/Parent", "/P", "/Kids", "/StructParent", "/Type")
_FILLING = ("/V", "/AP", "/AS", "/I", "/RV", "/M", "/MK", "/DA", "/DR", "/Ff")
_SIGNATURE_LOOK = ("/Rect", "/AP", "/AS", "/MK", "/OC", "/BS", "/Border", "/CA")
_XFA_DATA = ("datasets", "form", "xmpmeta")
_FONT = re.compile(r"(/[^\s/]+)\s+[\d.]+\s+Tf")
_READ_ONLY, _HIDDEN, _SHOWING = 1, 2, 0b100111111
_MAX_DEPTH = 80


@dataclass(frozen=True, slots=True)
class Mark:
    """An annotation, a form field's widget or a signature's."""

    page: int
    box: Box = field(compare=False)
    name: str
    digest: bytes
    draws: bool = field(compare=False)


@dataclass(frozen=True, slots=True)
class Permissions:
    """What a signature allows after it (ISO 32000, DocMDP and FieldMDP)."""

    level: int | None = None
    """1: only validation data. 2: filling in and signing too. 3: annotations too."""
    locks: tuple[tuple[str, tuple[str, ...]], ...] = ()

    def forbids(self, name: str) -> bool:
        return any(
            action == "/All" or any(f"{name}.".startswith(f"{one}.") for one in names) == (action == "/Include")
            for action, names in self.locks
        )


@dataclass(frozen=True, slots=True)
class Signed:
    """A signature field that has a value."""

    end: int
    digest: bytes
    permissions: Permissions


@dataclass(slots=True)
class Snapshot:
    content: list[bytes] = field(default_factory=list)
    annotations: list[Mark] = field(default_factory=list)
    widgets: list[Mark] = field(default_factory=list)
    """Of the form's fields, by what filling them in leaves alone."""
    values: dict[str, list[bytes]] = field(default_factory=dict)
    """By field, what filling it in changes."""
    signature_widgets: list[Mark] = field(default_factory=list)
    signatures: dict[str, list[Signed]] = field(default_factory=dict)
    """By field. An empty field has an empty list."""


class Camera:
    def __init__(self, revision: Revision) -> None:
        self._revision, self._drawing = revision, Drawing(revision)
        self._tree = list(revision.page_tree())
        self.pages = [node for _, node in self._tree if node and not revision.items(node.get("/Kids"))]
        self._annotations = [list(revision.annotations(page)) for page in self.pages]
        self._fields = list(revision.field_tree())
        self._digests: dict[tuple[int, int, bool], bytes] = {}
        # These have digests of their own. Followed from elsewhere, each would lead to all the others.
        self._apart = _numbers(value for group in (self._tree, self._fields, *self._annotations) for value, _ in group)

    def snapshot(self) -> Snapshot:
        revision, found = self._revision, Snapshot()
        found.content += self._content()
        for number, annotations in enumerate(self._annotations):
            for _, entries in annotations:
                self._add_annotation(found, number, entries)
        for _, entries in self._fields:
            if entries and not revision.items(entries.get("/Kids")):
                self._add_field(found, entries)
        if data := [self._digest(packet) for name, packet in self._xfa() if name in _XFA_DATA]:
            found.values.setdefault("", []).extend(data)
        return found

    def _content(self) -> Iterator[bytes]:
        revision = self._revision
        names = revision.entries(revision.root.get("/Names"))
        yield self._of(revision.root, _CATALOGUE) + self._of(names, _NAME_TREES)
        yield from (self._digest(packet) for name, packet in self._xfa() if name not in _XFA_DATA)
        for _, node in self._tree:
            if kids := revision.items(node.get("/Kids")):
                # Viewers believe the count, and differ on a node that is both a page and a parent.
                yield b"%d" % len(kids) + self._of(node, ("/Type", "/Count", "/Contents", "/Annots"))
            else:
                # Signing programs write out the defaults when they rewrite a page.
                yield self._of({"/CropBox": node.get("/MediaBox"), "/Rotate": 0} | node, _PAGE)

    def _xfa(self) -> list[tuple[str, object]]:
        whole = self._revision.form.get("/XFA")
        packets = self._revision.items(whole)
        return list(zip(map(self._revision.text, packets[::2]), packets[1::2], strict=False)) or [("", whole)]

    def _add_annotation(self, found: Snapshot, page: int, entries: Entries) -> None:
        revision = self._revision
        box, name = Box.around(revision.numbers(entries.get("/Rect"))[:4]), revision.text(entries.get("/T"))
        flags = int(revision.number(entries.get("/F")))
        shown, showing = box.thickness > 0 and not flags & _HIDDEN, b"%d" % (flags & _SHOWING)
        if not revision.is_widget(entries):
            digest = self._of(entries, sorted(entries.keys() - set(_LINKS)))
            found.annotations.append(Mark(page, box, name, digest, shown and "/AP" in entries))
            return
        self._add_field(found, entries)
        if revision.text(entries.get("/FT")) != "/Sig":
            digest = self._of(entries, sorted(entries.keys() - {*_LINKS, *_FILLING, "/F"})) + showing
            found.widgets.append(Mark(page, box, name, digest, shown))
            return
        digest = self._of(entries, _SIGNATURE_LOOK) + showing
        found.signature_widgets.append(Mark(page, box, name, digest, shown and self._paints(entries)))
        if "/A" in entries or "/AA" in entries:
            found.annotations.append(Mark(page, box, name, self._of(entries, ("/A", "/AA")), draws=False))

    def _paints(self, widget: Entries) -> bool:
        revision = self._revision
        states: list[object] = []
        for look in revision.entries(widget.get("/AP")).values():
            states += [look] if revision.encoded(look) is not None else revision.entries(look).values()
        style = revision.entries(widget.get("/MK"))
        try:
            return any(key in style for key in ("/BG", "/BC", "/CA", "/I")) or any(
                True for state in states for _ in self._drawing.of_form(state)
            )
        except Unreadable:
            return True

    def _add_field(self, found: Snapshot, entries: Entries) -> None:
        revision = self._revision
        name = revision.text(entries.get("/T"))
        value = revision.entries(entries.get("/V"))
        if revision.text(entries.get("/FT")) == "/Sig" or "/ByteRange" in value:
            signatures = found.signatures.setdefault(name, [])
            if "/V" in entries and (signed := self._signed(entries, value)) not in signatures:
                signatures.append(signed)
        if revision.text(entries.get("/FT")) != "/Sig":
            # A viewer may draw the value anew, with the form's own settings and fonts.
            style = revision.text(entries.get("/DA") or revision.form.get("/DA"))
            fonts = revision.entries(revision.entries(revision.form.get("/DR")).get("/Font"))
            redrawn = revision.resolve(revision.form.get("/NeedAppearances"))
            flags = int(revision.number(entries.get("/Ff"))) | _READ_ONLY
            look = self._of(entries | {"/Ff": str(flags), "/DA": style, "/M": None}, _FILLING)
            look += (
                self._of(fonts, _FONT.findall(style), drawn=True)
                + self._of(revision.form, ("/Q", "/CO"))
                + bytes([bool(redrawn)])
            )
            found.values.setdefault(name, []).append(look)

    def _signed(self, entries: Entries, value: Entries) -> Signed:
        revision = self._revision
        rules = [("/FieldMDP", revision.entries(entries.get("/Lock")))]
        for reference in map(revision.entries, revision.items(value.get("/Reference"))):
            rules.append(
                (revision.text(reference.get("/TransformMethod")), revision.entries(reference.get("/TransformParams")))
            )
        levels, locks = [], []
        for method, rule in rules:
            if method == "/DocMDP" or (method == "/FieldMDP" and "/P" in rule):
                levels.append(int(revision.number(rule.get("/P"), 2)))
            if method == "/FieldMDP" and (action := revision.text(rule.get("/Action"))):
                locks.append((action, tuple(map(revision.text, revision.items(rule.get("/Fields"))))))
        # A reference's /Data is the catalogue, which every later signature changes.
        digest = (
            self._of(value, sorted(value.keys() - {"/Reference", "/Contents"}))
            if value
            else self._digest(entries["/V"])
        )
        digest += hashlib.sha256(revision.stored(value.get("/Contents"))).digest()
        end = int(sum(revision.numbers(value.get("/ByteRange"))[-2:]))
        return Signed(end, digest, Permissions(min(levels, default=None), tuple(locks)))

    def _of(self, entries: Entries, keys: Iterable[str], depth: int = 0, *, drawn: bool = False) -> bytes:
        digest = hashlib.sha256()
        for key in keys:
            digest.update(self._digest(key) + self._digest(entries.get(key), depth + 1, drawn=drawn or key in _DRAWN))
        return digest.digest()

    def _digest(self, value: object, depth: int = 0, *, drawn: bool = False) -> bytes:
        """Within what is `drawn` everything is followed, so that no font escapes by being listed as a field too."""
        if depth > _MAX_DEPTH:
            raise Unreadable(Check.TOO_LARGE)
        if not isinstance(value, IndirectObject):
            return hashlib.sha256(self._spelled(self._revision.resolve(value), depth, drawn)).digest()
        key = value.idnum, value.generation, drawn
        if key not in self._digests:
            self._digests[key] = b"object %d" % value.idnum
            if drawn or value.idnum not in self._apart:
                self._digests[key] = self._digest(self._revision.resolve(value), depth, drawn=drawn)
                self._revision.forget(value)
        return self._digests[key]

    def _spelled(self, value: object, depth: int, drawn: bool) -> bytes:
        revision = self._revision
        if isinstance(value, DictionaryObject):
            entries, data = revision.entries(value), revision.encoded(value)
            ignored = {"/Length", "/StructParent", "/StructParents"} if data is not None else set()
            if revision.items(entries.get("/ProcSet")):
                ignored.add("/ProcSet")
            spelt = self._of(entries, sorted(entries.keys() - ignored), depth, drawn=drawn)
            return b"dict" + spelt + hashlib.sha256(data or b"").digest()
        if isinstance(value, ArrayObject):
            return b"list" + b"".join(self._digest(item, depth + 1, drawn=drawn) for item in revision.items(value))
        if isinstance(value, int | Decimal):
            # Signing programs round the numbers of what they write again.
            number = Decimal(value)
            return (f"{number:.2f}" if number.copy_abs() >= 1 else f"{float(number):.3g}").encode()
        if isinstance(value, BooleanObject):
            return b"true" if value.value else b"false"
        kind = b"name" if isinstance(value, NameObject) else b"none" if value is None else b"text"
        return kind + (value if isinstance(value, bytes) else revision.text(value).encode(errors="backslashreplace"))


def _numbers(values: Iterable[object]) -> set[int]:
    return {value.idnum for value in values if isinstance(value, IndirectObject)}

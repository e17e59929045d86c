"""What a PDF's objects say about its signatures: their fields, their validation data, and what changed after each."""

import hashlib
import io
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import islice
from typing import IO, TYPE_CHECKING, Self

from pyhanko.pdf_utils.generic import (
    ArrayObject,
    DecryptedObjectProxy,
    DictionaryObject,
    IndirectObject,
    NullObject,
    StreamObject,
)
from pyhanko.pdf_utils.reader import PdfFileReader

from digip.hashing import CHUNK_SIZE
from digip.signatures import certificates
from digip.signatures.checks import Check, Unreadable
from digip.signatures.content import MAX_SIGNATURES, Region, gather
from digip.signatures.proofs import Material
from digip.xmltools import printable

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

# pyHanko logs every oddity that it reads past, and real PDFs are full of them.
logging.getLogger("pyhanko.pdf_utils").setLevel(logging.CRITICAL)
logger = logging.getLogger(__name__)

_TRAILER = re.compile(rb"startxref\s{1,20}\d{1,20}\s{0,20}%%EOF")
_MAX_STEPS = 500_000
_INHERITED = ("/Resources", "/MediaBox", "/CropBox", "/Rotate", "/FT", "/V")
_PAGE = ("/Contents", "/Resources", "/MediaBox", "/CropBox", "/Rotate", "/UserUnit", "/AA")
_LINKS = frozenset({"/Parent", "/P", "/Kids", "/Length", "/StructParent", "/StructParents", "/ProcSet"})


class _Prefix(io.RawIOBase):
    """A file as it was when it ended at `size`."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._stream, self._size, self._at = stream, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = max((0, self._at, self._size)[whence] + offset, 0)
        return self._at

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        self._stream.seek(min(self._at, self._size))
        data = self._stream.read(max(min(len(view), self._size - self._at), 0))
        view[: len(data)] = data
        self._at += len(data)
        return len(data)


def _end(file: Region) -> int:
    """Where the last trailer ends. pyHanko's own search takes minutes when megabytes of junk follow it."""
    tail = file.part(file.size - CHUNK_SIZE)
    ends = [found.end() for found in _TRAILER.finditer(tail.read())]
    if not ends:
        raise Unreadable
    return tail.start + ends[-1]


@contextmanager
def _best_effort() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception:
        logger.debug("Part of a PDF's structure could not be read", exc_info=True)


@dataclass(frozen=True, slots=True)
class _Appearance:
    """Digests of what a reader sees, signatures apart."""

    content: list[bytes]
    annotations: list[bytes]
    form: list[bytes]


class _Revision:
    def __init__(self, stream: IO[bytes], file: Region) -> None:
        self._reader = PdfFileReader(io.BufferedReader(_Prefix(stream, _end(file))), strict=False)
        if self._reader.encrypted:
            self._reader.decrypt("")
        self.root = self._reader.root
        self._digests: dict[int, bytes] = {}
        self._steps = 0

    @property
    def sections(self) -> int:
        return self._reader.total_revisions

    def resolve(self, value: object) -> object:
        self._steps += 1
        if self._steps > _MAX_STEPS:
            raise Unreadable(Check.TOO_LARGE)
        value = value.reference.get_object() if isinstance(value, IndirectObject) else value
        value = value.decrypted if isinstance(value, DecryptedObjectProxy) else value
        return None if isinstance(value, NullObject) else value

    def entries(self, value: object) -> dict[str, object]:
        found = self.resolve(value)
        return dict(dict.items(found)) if isinstance(found, DictionaryObject) else {}

    def items(self, value: object) -> list[object]:
        found = self.resolve(value)
        return list(list.__iter__(found)) if isinstance(found, ArrayObject) else []

    def leaves(self, roots: list[object]) -> Iterator[dict[str, object]]:
        """The pages or the fields of a tree, each with what it inherits."""
        seen: set[int] = set()
        pending: list[tuple[object, dict[str, object]]] = [(root, {}) for root in reversed(roots)]
        while pending:
            value, parent = pending.pop()
            if isinstance(value, IndirectObject):
                if value.idnum in seen:
                    continue
                seen.add(value.idnum)
            node = parent | self.entries(value)
            inherited = {key: node[key] for key in (*_INHERITED, "/T") if key in node}
            kids = self.items(node.get("/Kids"))
            pending += [(kid, inherited) for kid in reversed(kids)]
            if not kids:
                yield node

    def fields(self) -> Iterator[dict[str, object]]:
        return self.leaves(self.items(self.entries(self.entries(self.root).get("/AcroForm")).get("/Fields")))

    @cached_property
    def appearance(self) -> _Appearance:
        root = self.entries(self.root)
        names = self.entries(root.get("/Names"))
        extras = (names.get("/EmbeddedFiles"), names.get("/JavaScript"), root.get("/OCProperties"))
        found = _Appearance([self._digest(extra, follow_kids=True) for extra in extras], [], [])
        for number, page in enumerate(self.leaves([root.get("/Pages")])):
            # Signing programs write out the defaults when they rewrite a page.
            page = {"/CropBox": page.get("/MediaBox"), "/Rotate": 0} | page
            found.content.extend(self._digest(page.get(key)) for key in _PAGE)
            for annotation in self.items(page.get("/Annots")):
                entries = self.entries(annotation)
                if entries and not self._is_signature(entries):
                    kind = found.form if self.resolve(entries.get("/Subtype")) == "/Widget" else found.annotations
                    kind.append(b"%d" % number + self._digest(annotation))
        fields = (field for field in self.fields() if not self._is_signature(field))
        found.form.extend(self._digest(field.get("/T")) + self._digest(field.get("/V")) for field in fields)
        found.annotations.sort()
        found.form.sort()
        return found

    def _is_signature(self, widget: dict[str, object]) -> bool:
        return self.resolve(widget.get("/FT") or self.entries(widget.get("/Parent")).get("/FT")) == "/Sig"

    def _digest(self, value: object, *, follow_kids: bool = False) -> bytes:
        if not isinstance(value, IndirectObject):
            return hashlib.sha256(self._spelled(self.resolve(value), follow_kids)).digest()
        if value.idnum not in self._digests:
            self._digests[value.idnum] = b"cycle"
            self._digests[value.idnum] = self._digest(self.resolve(value), follow_kids=follow_kids)
            # Otherwise the reader would keep every image of the document.
            self._reader.resolved_objects.pop((value.generation, value.idnum), None)
        return self._digests[value.idnum]

    def _spelled(self, value: object, follow_kids: bool) -> bytes:
        if isinstance(value, DictionaryObject):
            entries = self.entries(value)
            if entries.get("/Type") == "/Page":
                return b"page"
            keys = sorted(key for key in entries if key not in _LINKS or (follow_kids and key == "/Kids"))
            parts = [self._digest(key) + self._digest(entries[key], follow_kids=follow_kids) for key in keys]
            data = value.encoded_data if isinstance(value, StreamObject) else b""
            return b"dict" + b"".join(parts) + hashlib.sha256(data).digest()
        if isinstance(value, ArrayObject):
            return b"list" + b"".join(self._digest(item, follow_kids=follow_kids) for item in self.items(value))
        if isinstance(value, int | Decimal):
            return f"{float(value):.2f}".encode()
        return bytes(value) if isinstance(value, bytes) else str(value).encode(errors="replace")


class Structure:
    """Gives what it can: a PDF that cannot be parsed has no fields, and its changes are unknown."""

    def __init__(self, file: Region, stream: IO[bytes]) -> None:
        self._file, self._stream = file, stream
        self._latest: _Revision | None = None
        self.fields: dict[tuple[int, ...], str] = {}
        """The name of each signed field, by its ByteRange."""
        self.material = Material()
        with _best_effort():
            latest = _Revision(stream, file)
            self.fields = dict(islice(_signed(latest, latest.fields()), MAX_SIGNATURES))
            self._latest = latest
            self.material = _validation_data(latest)

    @classmethod
    @contextmanager
    def of(cls, file: Region) -> Iterator[Self]:
        with file.path.open("rb", buffering=0) as stream:
            yield cls(file, stream)

    @property
    def readable(self) -> bool:
        return self._latest is not None

    def search_pages(self) -> None:
        """Some programs put a signature on its page and forget to list it in the form."""
        with _best_effort():
            if latest := self._latest:
                pages = latest.leaves([latest.entries(latest.root).get("/Pages")])
                widgets = (latest.entries(item) for page in pages for item in latest.items(page.get("/Annots")))
                self.fields = dict(islice(_signed(latest, widgets), MAX_SIGNATURES)) | self.fields

    def changes_after(self, end: int) -> Check:
        if not any(chunk.strip(b"\0 \t\r\n") for chunk in self._file.part(end).chunks()):
            return Check.UNCHANGED
        with _best_effort():
            signed = _Revision(self._stream, self._file.part(0, end))
            if self._latest and self._latest.sections != signed.sections:
                return _compare(signed.appearance, self._latest.appearance)
        return Check.CHANGES_UNKNOWN


def _compare(before: _Appearance, after: _Appearance) -> Check:
    if before.content != after.content:
        return Check.CONTENT_CHANGED
    if before.annotations != after.annotations:
        return Check.ANNOTATED
    return Check.FORM_FILLED if before.form != after.form else Check.SIGNATURES_ADDED


def _signed(revision: _Revision, fields: Iterable[dict[str, object]]) -> Iterator[tuple[tuple[int, ...], str]]:
    for field in fields:
        numbers = [
            revision.resolve(item) for item in revision.items(revision.entries(field.get("/V")).get("/ByteRange"))
        ]
        if numbers:
            name = revision.resolve(field.get("/T"))
            byte_range = tuple(int(number) if isinstance(number, int) else -1 for number in numbers)
            yield byte_range, printable(name) if isinstance(name, str) else ""


def _validation_data(revision: _Revision) -> Material:
    store = revision.entries(revision.entries(revision.root).get("/DSS"))

    def streams(key: str) -> tuple[bytes, ...]:
        found = (revision.resolve(item) for item in revision.items(store.get(key))[:MAX_SIGNATURES])
        return tuple(gather([stream.data]) for stream in found if isinstance(stream, StreamObject))

    return Material(certificates.load_readable(streams("/Certs")), streams("/CRLs"), streams("/OCSPs"))

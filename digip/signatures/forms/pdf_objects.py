"""The objects of a PDF as it was at one revision. Every call to pyHanko is here, and fails only as `Unreadable`."""

import io
import logging
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import IO, TYPE_CHECKING

from pyhanko.pdf_utils import filters
from pyhanko.pdf_utils.generic import (
    ArrayObject,
    DecryptedObjectProxy,
    DictionaryObject,
    IndirectObject,
    NullObject,
    Reference,
    StreamObject,
    TextStringObject,
    read_object,
)
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.xref import ObjStreamRef

from digip.hashing import CHUNK_SIZE
from digip.signatures.checks import Check, Unreadable
from digip.signatures.content import MAX_IN_MEMORY, Region

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

# pyHanko logs every oddity that it reads past, and real PDFs are full of them.
logging.getLogger("pyhanko.pdf_utils").setLevel(logging.CRITICAL)

Entries = dict[str, object]
_TRAILER = re.compile(rb"startxref\s{1,20}\d{1,20}\s{0,20}%%EOF")
_MAX_STEPS = 1_000_000
_MAX_PARENTS = 50
_MAX_NUMBER = 10**30
_OF_PAGES = ("/Resources", "/MediaBox", "/CropBox", "/Rotate")
_OF_FIELDS = ("/FT", "/V", "/DV", "/Ff", "/DA", "/Q", "/Opt", "/MaxLen", "/AA", "/RV", "/Lock")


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


def last_trailer_end(file: Region) -> int:
    """Where the last trailer ends. pyHanko's own search takes minutes when megabytes of junk follow it."""
    tail = file.part(file.size - CHUNK_SIZE)
    ends = [found.end() for found in _TRAILER.finditer(tail.read())]
    if not ends:
        raise Unreadable
    return tail.start + ends[-1]


@contextmanager
def _library() -> Iterator[None]:
    """A damaged PDF can raise nearly anything in pyHanko, so the block must hold no logic of ours."""
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:
        raise Unreadable from error


class Revision:
    def __init__(self, stream: IO[bytes], file: Region) -> None:
        prefix = io.BufferedReader(_Prefix(stream, last_trailer_end(file)))
        self._steps = 0
        with _library():
            self._reader = PdfFileReader(prefix, strict=False)
            if self._reader.encrypted:
                self._reader.decrypt("")
            root = self._reader.root
        self.root = self.entries(root)
        self.form = self.entries(self.root.get("/AcroForm"))

    @property
    def sections(self) -> int:
        return self._reader.total_revisions

    def place(self, number: int, generation: int) -> object:
        """An object's offset, its place in an object stream, or None if the cross-references lack it."""
        try:
            return self._reader.xrefs[Reference(number, generation)]
        except KeyError:
            return None

    def is_unambiguous(self, offsets: Iterable[int], since: int) -> bool:
        """Whether the values at these offsets, and those packed after `since` sections, can be read in one way only.

        Of a key that is given twice pyHanko takes the first, and viewers may take the last.
        """
        reader, last = self._reader, self.sections - 1
        try:
            with _library():
                added = [one for at in range(since, last + 1) for one in reader.xrefs.explicit_refs_in_revision(at)]
            packed = [one for one in added if isinstance(self.place(one.idnum, one.generation), ObjStreamRef)]
            reader.strict = True
            with _library():
                for reference in packed:
                    reader.get_object(reference, revision=last)  # type: ignore[no-untyped-call]
                for offset in offsets:
                    reader.stream.seek(offset)
                    read_object(reader.stream, Reference(0, 0, reader))
        except Unreadable:
            return False
        finally:
            reader.strict = False
        return True

    def resolve(self, value: object) -> object:
        while True:
            self._steps += 1
            if self._steps > _MAX_STEPS:
                raise Unreadable(Check.TOO_LARGE)
            if not isinstance(value, IndirectObject | DecryptedObjectProxy):
                return None if isinstance(value, NullObject) else value
            with _library():
                value = value.reference.get_object() if isinstance(value, IndirectObject) else value.decrypted

    def forget(self, value: IndirectObject) -> None:
        """Otherwise the reader would keep every image of the document."""
        self._reader.resolved_objects.pop((value.generation, value.idnum), None)

    def entries(self, value: object) -> Entries:
        found = self.resolve(value)
        pairs = dict.items(found) if isinstance(found, DictionaryObject) else ()
        return {key: item for key, item in pairs if not isinstance(item, NullObject)}

    def items(self, value: object) -> list[object]:
        found = self.resolve(value)
        return list(list.__iter__(found)) if isinstance(found, ArrayObject) else []

    def text(self, value: object) -> str:
        """Of a name or a string; empty for anything else."""
        found = self.resolve(value)
        return found.decode("latin-1") if isinstance(found, bytes) else str(found) if isinstance(found, str) else ""

    def number(self, value: object, default: float = 0) -> float:
        found = self.resolve(value)
        return float(found) if isinstance(found, int | Decimal) and -_MAX_NUMBER < found < _MAX_NUMBER else default

    def numbers(self, value: object) -> list[float]:
        return [self.number(item) for item in self.items(value)]

    def stored(self, value: object) -> bytes:
        """A string as the file has it: a signature's value is never encrypted."""
        found = value.raw_object if isinstance(value, DecryptedObjectProxy) else self.resolve(value)
        with _library():
            return (
                found.original_bytes
                if isinstance(found, TextStringObject)
                else found
                if isinstance(found, bytes)
                else b""
            )

    def encoded(self, value: object) -> bytes | None:
        """None for what is not a stream."""
        found = self.resolve(value)
        with _library():
            return bytes(found.encoded_data) if isinstance(found, StreamObject) else None

    def data(self, value: object, limit: int = MAX_IN_MEMORY) -> bytes:
        """A stream, decoded. pyHanko would inflate it without a bound."""
        data, entries = self.encoded(value) or b"", self.entries(value)
        settings = self.items(entries.get("/DecodeParms")) or [entries.get("/DecodeParms")]
        if any(self.number(self.entries(one).get("/Predictor"), 1) != 1 for one in settings):
            raise Unreadable(Check.UNSUPPORTED)
        for name in filter(None, map(self.text, self.items(entries.get("/Filter")) or [entries.get("/Filter")])):
            if name not in ("/FlateDecode", "/ASCII85Decode", "/ASCIIHexDecode"):
                raise Unreadable(Check.UNSUPPORTED)
            with _library():
                if name == "/FlateDecode":
                    data = zlib.decompressobj().decompress(data, limit + 1)
                else:
                    data = bytes(filters.get_generic_decoder(name).decode(data, {}))
            if len(data) > limit:
                break
        if len(data) > limit:
            raise Unreadable(Check.TOO_LARGE)
        return data

    def nodes(self, roots: list[object], inherited: tuple[str, ...]) -> Iterator[tuple[object, Entries]]:
        """Every node of a tree in order, with what it inherits. One that comes again is given without its entries."""
        seen: set[int] = set()
        pending: list[tuple[object, Entries]] = [(root, {}) for root in reversed(roots)]
        while pending:
            value, parent = pending.pop()
            if isinstance(value, IndirectObject):
                if value.idnum in seen:
                    yield value, {}
                    continue
                seen.add(value.idnum)
            node = self._below(parent, self.entries(value), inherited)
            pending += [(kid, node) for kid in reversed(self.items(node.get("/Kids")))]
            yield value, node

    def page_tree(self) -> Iterator[tuple[object, Entries]]:
        return self.nodes([self.root.get("/Pages")], _OF_PAGES)

    def field_tree(self) -> Iterator[tuple[object, Entries]]:
        """Each field's /T is its full name."""
        return self.nodes(self.items(self.form.get("/Fields")), _OF_FIELDS)

    def annotations(self, page: Entries) -> Iterator[tuple[object, Entries]]:
        """A widget comes with what it inherits from its field."""
        for value in self.items(page.get("/Annots")):
            line = [self.entries(value)]
            if not line[0]:
                continue
            while self.is_widget(line[0]) and (parent := self.entries(line[-1].get("/Parent"))):
                if len(line) > _MAX_PARENTS:
                    raise Unreadable
                line.append(parent)
            node: Entries = {}
            for entries in reversed(line):
                node = self._below(node, entries, _OF_FIELDS)
            yield value, node

    def is_widget(self, annotation: Entries) -> bool:
        return self.text(annotation.get("/Subtype")) in ("/Widget", "")

    def _below(self, parent: Entries, entries: Entries, inherited: tuple[str, ...]) -> Entries:
        name = ".".join(filter(None, (self.text(parent.get("/T")), self.text(entries.get("/T")))))
        return {key: parent[key] for key in inherited if key in parent} | entries | ({"/T": name} if name else {})

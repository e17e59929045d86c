"""What a PDF's objects say about its signatures: their fields, their validation data, and what changed after each."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import IO, Self

from digip.hashing import CHUNK_SIZE
from digip.signatures import certificates
from digip.signatures.checks import Check, Unreadable
from digip.signatures.content import MAX_IN_MEMORY, MAX_SIGNATURES, Region
from digip.signatures.forms import pdf_changes
from digip.signatures.forms.pdf_drawing import Box, Drawing
from digip.signatures.forms.pdf_objects import Entries, Revision, last_trailer_end
from digip.signatures.forms.pdf_snapshot import Camera, Snapshot
from digip.signatures.proofs import Material
from digip.xmltools import printable

_HEADER = re.compile(rb"(?:(?<!\d)(\d{1,10})[\s\0]{1,9}\d{1,5}[\s\0]{1,9}obj|trailer)[\s\0]{0,9}")
_MAX_ADDED = 200_000
_LONGEST_HEADER = 48


class Structure:
    """Gives what it can: a PDF that cannot be parsed has no fields, and its changes are unknown."""

    def __init__(self, file: Region, stream: IO[bytes]) -> None:
        self._file, self._stream = file, stream
        self._latest: Revision | None = None
        self._snapshots: dict[int, Snapshot] = {}
        self._boxes: dict[int, list[Box]] = {}
        self.fields: dict[tuple[tuple[int, ...], bytes], str] = {}
        """The name of each signed field, by its ByteRange and its value."""
        self.material = Material()
        with suppress(Unreadable):
            latest = Revision(stream, file)
            self._note(latest, (entries for _, entries in latest.field_tree()))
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
        with suppress(Unreadable):
            if latest := self._latest:
                self._note(
                    latest, (entries for _, page in latest.page_tree() for _, entries in latest.annotations(page))
                )

    def changes_after(self, end: int, signers: Collection[int] = ()) -> Check:
        """`signers` are the ends of the ranges of all the signatures that are reported, timestamps apart."""
        if _is_blank(self._file.part(end)):
            return Check.UNCHANGED
        with suppress(Unreadable):
            signed = Revision(self._stream, self._file.part(0, end))
            if self._latest and self._latest.sections != signed.sections:
                later = {one: self._snapshot(one) for one in signers if one > end}
                before, after = self._snapshot(end, signed), self._snapshot(self._file.size)
                found = pdf_changes.compare(before, after, end, later, self._content_of)
                if not found.passed or self._is_plain(self._latest, signed, end):
                    return found
        return Check.CHANGES_UNKNOWN

    def _note(self, revision: Revision, fields: Iterable[Entries]) -> None:
        for field in fields:
            value = revision.entries(field.get("/V"))
            numbers = [revision.resolve(item) for item in revision.items(value.get("/ByteRange"))]
            contents = revision.stored(value.get("/Contents")).rstrip(b"\0")
            # One more than the limit is kept, so that the caller can tell.
            if (numbers or contents) and len(self.fields) <= MAX_SIGNATURES:
                byte_range = tuple(int(number) if isinstance(number, int) else -1 for number in numbers)
                self.fields.setdefault((byte_range, contents), printable(revision.text(field.get("/T"))))

    @cached_property
    def _today(self) -> tuple[Camera, Drawing]:
        assert self._latest
        return Camera(self._latest), Drawing(self._latest)

    def _snapshot(self, end: int, revision: Revision | None = None) -> Snapshot:
        if end not in self._snapshots:
            if end == self._file.size:
                camera = self._today[0]
            else:
                camera = Camera(revision or Revision(self._stream, self._file.part(0, end)))
            self._snapshots[end] = camera.snapshot()
        return self._snapshots[end]

    def _content_of(self, page: int) -> list[Box]:
        camera, drawing = self._today
        if page not in self._boxes:
            self._boxes[page] = [ink.box for ink in drawing.of_page(camera.pages[page]) if ink.speaks]
        return self._boxes[page]

    def _is_plain(self, latest: Revision, signed: Revision, end: int) -> bool:
        """Whether every viewer reads the additions as we do.

        One that repairs a file takes the last copy of each object, whatever the cross-references say.
        """
        listed: dict[int, bool] = {}
        values = []
        for start in range(end, self._file.size, CHUNK_SIZE):
            text = self._file.part(start - 1, start + CHUNK_SIZE + _LONGEST_HEADER).read()
            for found in (one for one in _HEADER.finditer(text, 1) if one.start() <= CHUNK_SIZE):
                values.append(start - 1 + found.end())
                if found[1] and (was := signed.place(int(found[1]), 0)) is not None:
                    place, at = latest.place(int(found[1]), 0), start - 1 + found.start()
                    here = not isinstance(place, int) or 0 <= at - place < _LONGEST_HEADER // 4
                    listed[int(found[1])] = here and place != was
            if len(values) > _MAX_ADDED:
                return False
        closed = _is_blank(self._file.part(last_trailer_end(self._file)))
        return closed and all(listed.values()) and latest.is_unambiguous(values, signed.sections)


def _is_blank(region: Region) -> bool:
    return not any(chunk.strip(b"\0 \t\r\n") for chunk in region.chunks())


def _validation_data(revision: Revision) -> Material:
    store, left = revision.entries(revision.root.get("/DSS")), 4 * MAX_IN_MEMORY

    def streams(key: str) -> tuple[bytes, ...]:
        nonlocal left
        found = []
        for item in revision.items(store.get(key))[:MAX_SIGNATURES]:
            with suppress(Unreadable):
                found.append(revision.data(item, min(left, MAX_IN_MEMORY)))
                left -= len(found[-1])
        return tuple(filter(None, found))

    return Material(certificates.load_readable(streams("/Certs")), streams("/CRLs"), streams("/OCSPs"))

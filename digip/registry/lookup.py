"""Compares what a file is with what people call it, and with what a typology accepts."""

import functools
import re
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence

from digip.formats.format import BINARY, Format
from digip.registry.models import FileFormat, Fitness

REFRESH_SECONDS = 10
"""How long an edit in admin takes to reach the other processes."""

_PDF_PROFILE = re.compile(r"(?<=^pdfa)\d[abuef]?$|(?<=^pdf)(?:\d+|(?:ua|x|e)(?:\d\w*)?)$")


class Registry:
    def __init__(self, entries: Iterable[FileFormat]) -> None:
        # The narrowest first, so that a PDF/A is called that and not PDF.
        self._entries = sorted(entries, key=lambda entry: not entry.puids)
        self._named: dict[str, list[FileFormat]] = defaultdict(list)
        for entry in self._entries:
            for name in {entry.name, *entry.aliases, *(() if entry.puids else entry.mimes)}:
                self._named[_key(name)].append(entry)

    def named(self, name: str) -> list[FileFormat]:
        """The formats that `pdf`, `.PDF`, `PDF/A-1b`, `Word` or a media type may mean."""
        key = _key(name)
        return self._named.get(key) or self._named.get(_PDF_PROFILE.sub("", key), [])

    def entry_of(self, found: Format) -> FileFormat | None:
        """The file's own format or, if the registry lacks that, a broader one."""
        mimes = (found.mime, *found.also)
        return next((entry for mime in mimes for entry in self._entries if _has(entry, mime, found.puid)), None)

    def label(self, found: Format) -> str:
        entry = self.entry_of(found)
        return entry.name if entry else found.mime

    def is_among(self, found: Format, names: Iterable[str]) -> bool:
        """Whether this layer, whatever it holds, is in one of the formats. A name may also be a PUID or media type."""
        return any(
            _literal(name) in filter(None, (found.mime, found.puid))
            or any(_has(entry, mime, found.puid) for entry in self.named(name) for mime in (found.mime, *found.also))
            for name in names
        )

    def accepts(self, found: Format, formats: Sequence[str]) -> bool:
        """`formats` is a typology's list: when empty, it means those fit for preservation."""
        if formats:
            return self.is_among(found, formats)
        entry = self.entry_of(found)
        return entry is not None and entry.fitness == Fitness.FIT

    def describes(self, declared: str, found: Format, *, exactly: bool = False) -> bool:
        """Whether a declared format is the file's, or that of something in it.

        Unless `exactly`, a profile stands for its whole format: people write PDF/A for any PDF.
        """
        names = [declared]
        if not self.named(declared) and not any(self.is_among(layer, names) for layer in found.layers()):
            # Such as `pdf.p7m` or `PDF (firmato)`: every word that is a format must be right.
            names = [word for word in re.split(r"[\W_]+", _literal(declared)) if self.named(word)]
        return bool(names) and all(
            any(self.is_among(layer, [name] if exactly else self._widened(name)) for layer in found.layers())
            for name in names
        )

    def _widened(self, name: str) -> list[str]:
        return [name, *(mime for entry in self.named(name) for mime in entry.mimes)]


def says_nothing(declared: str) -> bool:
    return _literal(declared) in ("", BINARY)


def current() -> Registry:
    return _load(int(time.monotonic()) // REFRESH_SECONDS)


def forget(**_: object) -> None:
    _load.cache_clear()


@functools.lru_cache(maxsize=1)
def _load(period: int) -> Registry:
    return Registry(FileFormat.objects.all())


def _has(entry: FileFormat, mime: str, puid: str) -> bool:
    return (not entry.puids or puid in entry.puids) and (not entry.mimes or mime in map(str.lower, entry.mimes))


def _literal(name: str) -> str:
    return name.partition(";")[0].strip().lower()


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", _literal(name))

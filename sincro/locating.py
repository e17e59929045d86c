"""Which member of a package each entry of an index means: by `Path` or, where there is none, by URN or hash."""

import posixpath
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from sincro import model

_MOST_SUFFIXES = 3
"""As in `.pdf.p7m.tsd`."""


class Finder:
    def __init__(
        self,
        names: Iterable[str],
        folder: str = "",
        *,
        with_hash: Callable[[model.Hash], Iterable[str]] = lambda _: (),
        at_path: Callable[[str], str | None] | None = None,
    ) -> None:
        """`names` are the members' paths, and `folder` is where the index lies among them.

        `with_hash` gives the members that have a hash. It is asked only about entries that nothing else finds.
        `at_path` replaces the look-up of a path, for a package whose names have several spellings.
        """
        self._names, self._folder, self._with_hash = set(names), folder, with_hash
        self._at_path = at_path or self._from_folder
        self._by_name: dict[str, list[str]] = defaultdict(list)
        self._by_words: dict[tuple[str, ...], set[str]] = defaultdict(set)
        for name in sorted(self._names):
            self._by_name[_folded(posixpath.basename(name))].append(name)
            for suffixes in range(_MOST_SUFFIXES + 1):
                self._by_words[_words(posixpath.basename(name).rsplit(".", suffixes)[0])].add(name)

    def find_all(self, files: Sequence[model.File]) -> list[str | None]:
        """The member of each entry. What a surer method gave to one entry, a looser one does not give to another."""
        found = [self._by_path(file) for file in files]
        for method in (self._named_after_id, self._by_hash, self._named_after_end_of_id):
            taken = set(found)
            for position, file in enumerate(files):
                if not (found[position] or file.path):
                    found[position] = method(file, taken)
                    taken.add(found[position])
        return found

    def _by_path(self, file: model.File) -> str | None:
        paths = [path for path in file.spellings if path] or [file.path or file.id]
        return next(filter(None, map(self._at_path, paths)), None) or next(
            filter(None, map(self._by_ending, paths)), None
        )

    def _from_folder(self, path: str) -> str | None:
        """From the index's folder, and then from each one above it."""
        base = self._folder
        while (name := posixpath.normpath(posixpath.join(base, path))) not in self._names:
            if not base.strip("/"):
                return None
            base = posixpath.dirname(base)
        return name

    def _by_ending(self, path: str) -> str | None:
        """Written on Windows, a path may differ in case, or be where the file lay in the writer's own store."""
        wanted = _folded("/" + path.replace("\\", "/"))
        namesakes = self._by_name.get(posixpath.basename(wanted), [])
        return _only([name for name in namesakes if wanted.endswith(_folded(f"/{name}"))] or namesakes)

    def _named_after_id(self, file: model.File, taken: set[str | None]) -> str | None:
        """`urn:A:b:PG-7:1` is written `A_b_PG-7_1.pdf`."""
        words = _words(file.id)
        return _only(self._by_words.get(words, set()) - taken) if words else None

    def _by_hash(self, file: model.File, taken: set[str | None]) -> str | None:
        """Two entries with the same bytes have a member each or, failing that, share one."""
        return min(self._with_hash(file.hash), key=lambda name: (name in taken, name), default=None)

    def _named_after_end_of_id(self, file: model.File, taken: set[str | None]) -> str | None:
        """A name may leave out the URN's first parts. Its last alone, a mere number, is not enough."""
        words = _words(file.id)[-50:]
        endings = (self._by_words.get(words[start:], set()) - taken for start in range(1, len(words) - 1))
        return _only(next(filter(None, endings), ()))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()


def _words(text: str) -> tuple[str, ...]:
    words = re.findall(r"[^\W_]+", _folded(text))
    return tuple(words[1:] if words[:1] == ["urn"] else words)


def _only(names: Iterable[str]) -> str | None:
    found = list(names)
    return found[0] if len(found) == 1 else None

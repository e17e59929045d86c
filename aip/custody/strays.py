"""Finds what a copy holds outside the folders that the catalogue knows."""

from collections.abc import Iterable, Iterator, Sequence

from aip.custody.examining import problem_from
from aip.custody.models import Fault
from aip.custody.problems import CopyProblem
from aip.making import building
from digip.storage.base import MARK, Store
from digip.storage.models import Holding
from digip.storage.pause import DEPTH
from digip.storage.records import CLOSING, OPENING

Level = tuple[str, ...]

_UNKNOWN = "Ha un proprio record: eseguire digip rebuild."
_NO_RECORD = "Contiene un rapporto di versamento o un indice AIP, ma ha perso il proprio record."


def was_preserved(names: Iterable[str]) -> bool:
    """Whether a folder with no record holds more than a write that was cut short before any receipt."""
    return not {"rdv.xml", building.INDEX}.isdisjoint(names)


def levels(copies: Sequence[Store], after: Level | None, level: Level = ()) -> Iterator[Level]:
    """The root, then each owner, year, month and day of any copy, in order."""
    if after is None or level > after:
        yield level
    if len(level) < DEPTH - 1:
        for name in sorted({name for store in copies for name in _folders(store, "/".join(level))}):
            if name.isprintable() and (after is None or (*level, name) >= after[: len(level) + 1]):
                yield from levels(copies, after, (*level, name))


def in_level(store: Store, level: Level) -> list[CopyProblem]:
    """A folder's row is there before its first byte and until its last, so work in flight is never taken for one."""
    path, prefix = "/".join(level), "".join(f"{name}/" for name in level)
    try:
        found = [CopyProblem(Fault.STRAY, prefix + name, store) for name in store.sizes(path) if prefix + name != MARK]
        names = store.folders(path)
        for name in names:
            if not name.isprintable():
                found += _contents(store, prefix + name)
        if len(level) == DEPTH - 1:
            candidates = {prefix + name for name in names if name.isprintable()}
            known = Holding.objects.filter(path__startswith=prefix).values_list("path", flat=True)
            for unknown in sorted(candidates.difference(known)):
                found += _contents(store, unknown)
    except NotADirectoryError:  # A file in this copy, and reported one level up.
        return []
    except OSError as error:
        return [problem_from(error, store, path)]
    return found


def _folders(store: Store, path: str) -> list[str]:
    try:
        return store.folders(path)
    except OSError:  # `in_level` reports it.
        return []


def _contents(store: Store, path: str) -> list[CopyProblem]:
    keys = [f"{folder}/{name}" for folder, names in store.walk(path) for name in names]
    if f"{path}/{CLOSING}" in keys or f"{path}/{OPENING}" in keys:
        return [CopyProblem(Fault.UNKNOWN, path, store, _UNKNOWN)]
    if was_preserved(key.removeprefix(f"{path}/") for key in keys):
        return [CopyProblem(Fault.UNKNOWN, path, store, _NO_RECORD)]
    return [CopyProblem(Fault.STRAY, key, store) for key in keys]

"""Puts a copy right from a sound one. Nothing is destroyed: what was there is first copied to the work area."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from uuid import uuid4

from aip.custody.examining import Throttle, measure
from aip.custody.models import Fault
from aip.custody.problems import CopyProblem, Digest
from digip import hashing
from digip.storage import reading, stores
from digip.storage.base import Store

SET_ASIDE = "set-aside"
REPAIRABLE = (Fault.CHANGED, Fault.MISSING, Fault.UNREADABLE, Fault.STRAY)


def repair(problem: CopyProblem, store: Store, copies: Sequence[Store]) -> str:
    """Returns where the old bytes were put, if there were any. Raises OSError if it cannot be done."""
    if problem.fault is Fault.STRAY:
        aside = _set_aside(store, problem)
        store.retire(problem.key)
        return aside
    if not problem.wanted:
        raise reading.Damaged(problem.key)
    aside = ""
    for key, digest in problem.wanted:
        source = _source(key, digest, [copy for copy in copies if copy is not store])
        if problem.fault is Fault.CHANGED:
            aside = _set_aside(store, problem)
        elif problem.fault is Fault.UNREADABLE:
            aside = _set_aside(store, problem, as_far_as_readable=True)
        store.replace(key, reading.checked_chunks(source, key, digest.value, digest.algorithm))
        if not _is_sound(store, key, digest):
            raise reading.Damaged(key)
    return aside


def _source(key: str, digest: Digest, among: Sequence[Store]) -> Store:
    for store in among:
        with suppress(OSError):
            if _is_sound(store, key, digest):
                return store
    raise reading.Damaged(key)


def _is_sound(store: Store, key: str, digest: Digest) -> bool:
    return measure(store, key, digest.algorithm, Throttle())[0] == digest.value


def _set_aside(store: Store, problem: CopyProblem, *, as_far_as_readable: bool = False) -> str:
    def chunks() -> Iterator[bytes]:
        with suppress(*[OSError] if as_far_as_readable else []), store.open(problem.key) as stream:
            yield from hashing.chunks(stream)

    folder, _, name = problem.identity[1].rpartition("/")
    key = "/".join(filter(None, [SET_ASIDE, folder, f"{uuid4().hex[:12]}-{name[-60:]}"]))
    stores.work().put(key, chunks())
    return key

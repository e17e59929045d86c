"""Which component each uploaded file is. A REST client says so; a browser knows only the file's name."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PureWindowsPath

from ingest.dialects import encoding, proprietary
from ingest.dialects.problems import InvalidIndex
from ingest.kip import Component
from ingest.meaning.declared_hash import mismatch
from ingest.submission import ReceivedFile


def identified(files: Sequence[ReceivedFile], index: bytes, charset: str) -> tuple[ReceivedFile, ...]:
    """A file that fits no component takes its name for an ID, and the formal checks report it."""
    waiting = defaultdict(list)
    for component in _components(index, charset):
        waiting[PureWindowsPath(component.name).name].append(component)
    found = []
    for file in files:
        namesakes = waiting[file.name]
        if len(namesakes) > 1 and not any(component.hash for component in namesakes):
            namesakes = []  # the formal checks pair these in order, and say so
        elif len(namesakes) > 1:
            namesakes.sort(key=lambda each: (bool(mismatch(each, file.sha256, file.opened)), not each.hash))
        found.append(replace(file, id=namesakes.pop(0).id if namesakes else file.name))
    return tuple(found)


def _components(index: bytes, charset: str) -> list[Component]:
    try:
        decoded = encoding.decode(index, charset)
        return list(proprietary.load(decoded.data, decoded.encoding).file_components())
    except InvalidIndex:  # the formal checks say what is wrong with it
        return []

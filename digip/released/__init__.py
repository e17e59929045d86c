"""Keeps the names in `names.py` importable. An old module is the very same object as the new one."""

import importlib.util
import pkgutil
import sys
from collections import defaultdict
from collections.abc import Sequence
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

from digip.released.names import MODULES, NAMES


def present_name(module: str) -> str:
    start, rest = module, ""
    while start and start not in MODULES:
        start, dot, last = start.rpartition(".")
        rest = f"{dot}{last}{rest}"
    return MODULES[start] + rest if start else module


class _MovedModule(Loader):
    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(present_name(module.__name__))


class _ModuleWithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> object:
            if name not in _OLD_NAMES[self.name]:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            return pkgutil.resolve_name(_OLD_NAMES[self.name][name])

        vars(module)["__getattr__"] = find
        super().exec_module(module)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in _OLD_NAMES and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _ModuleWithOldNames(name, spec.origin)
            return spec
        if (present := present_name(name)) != name and importlib.util.find_spec(present):
            return ModuleSpec(name, _MovedModule())
        return None


def _by_module() -> dict[str, dict[str, str]]:
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for old, new in NAMES.items():
        module, _, name = old.partition(":")
        found[present_name(module)][name] = new
    return dict(found)


_OLD_NAMES = _by_module()
sys.meta_path.insert(0, _Finder())

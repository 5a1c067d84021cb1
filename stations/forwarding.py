"""Keeps the module paths and names of earlier releases importable after the code has moved.

Each package lists what has moved in its own `moved.py`, and passes that table to `install`. A key is an old module
(`"processing.broker"`) or an old name in one (`"processing.site:Site"`), and its value is where that thing is now.
Reading or setting a name through the old path reaches the same object as through the new one.
"""

import importlib
import sys
from collections.abc import Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_modules: dict[str, str] = {}
_names: dict[str, dict[str, str]] = {}
_replaced: dict[tuple[str, str], list[Any]] = {}


def install(moved: Mapping[str, str]) -> None:
    """Make the old paths in this table importable. Call it before any of the modules that it names is imported."""
    for old, new in moved.items():
        module, _, name = old.partition(":")
        if name:
            _names.setdefault(module, {})[name] = new
        else:
            _modules[module] = new
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)


class _ForwardingModule(ModuleType):
    """A module that looks up the names that it no longer holds in the place that they moved to."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__" and self.__name__ in _modules:
            return [one for one in dir(self) if not one.startswith("_")]
        if place := _new_place(self, name):
            return getattr(*place)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        # The import system binds each submodule to its parent, which must not leak into the new package.
        place = None if isinstance(value, ModuleType) else _new_place(self, name)
        if place:
            _replaced.setdefault((self.__name__, name), []).append(getattr(*place, None))
            setattr(*place, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        # pytest and unittest.mock undo a patch of a forwarded name by deleting it, and expect the old value back.
        place, earlier = _new_place(self, name), _replaced.get((self.__name__, name))
        if place and earlier:
            setattr(*place, earlier.pop())
        elif place:
            delattr(*place)
        else:
            super().__delattr__(name)

    def __dir__(self) -> list[str]:
        target = _modules.get(self.__name__)
        forwarded = vars(importlib.import_module(target)) if target else ()
        return sorted({*vars(self), *forwarded, *_names.get(self.__name__, ())})


def _new_place(module: ModuleType, name: str) -> tuple[ModuleType, str] | None:
    """The module that now holds an old module's name, and the name there. None if it has not moved."""
    if name.startswith("__") or name in vars(module):
        return None
    if new := _names.get(module.__name__, {}).get(name):
        path, _, new_name = new.partition(":")
        return importlib.import_module(path), new_name
    child = f"{module.__name__}.{name}"
    is_submodule = child in _modules or PathFinder.find_spec(child, vars(module).get("__path__", []))
    if module.__name__ in _modules and not is_submodule:
        return importlib.import_module(_modules[module.__name__]), name
    return None


class _ForwardingLoader(Loader):
    """Loads a module as usual if it still has a file, and as an empty one if it does not."""

    def __init__(self, file_loader: Loader | None) -> None:
        self._file_loader = file_loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file_loader, name)

    def exec_module(self, module: ModuleType) -> None:
        if self._file_loader:
            self._file_loader.exec_module(module)
        module.__class__ = _ForwardingModule


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _modules and name not in _names:
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder with no `__init__.py` is only the bytecode cache of a package that has moved.
        if spec is None or spec.origin is None:
            was_package = any(old.startswith(f"{name}.") for old in _modules)
            return ModuleSpec(name, _ForwardingLoader(None), is_package=was_package)
        spec.loader = _ForwardingLoader(spec.loader)
        return spec


_FINDER = _Finder()

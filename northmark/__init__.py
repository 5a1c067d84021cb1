"""Find, review and correct the orientation of seismic sensors.

`open_home` opens an installation's database from a script or notebook. Importing this package loads nothing else,
so each name is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from northmark.scripting.database import open_home

__version__ = "1.1.0"
__all__ = ["__version__", "open_home"]

_MODULES = {"open_home": "database"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"northmark.scripting.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""Find, review and correct the orientation of seismic sensors.

`orient` estimates orientations from ObsPy objects, and `open_home` opens an installation's database from a script or
notebook. Importing this package loads nothing else: each name is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from northmark.scripting.database import open_home
    from northmark.scripting.entries import SensorResult
    from northmark.scripting.orienting import orient
    from northmark.scripting.result import Result

__version__ = "1.1.0"
__all__ = ["Result", "SensorResult", "__version__", "open_home", "orient"]

_MODULES = {"Result": "result", "SensorResult": "entries", "open_home": "database", "orient": "orienting"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"northmark.scripting.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

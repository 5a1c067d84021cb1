"""The Python names that other programs use. At a release, keep them with:

northmark shell --no-imports -c "from tests.released.python_names import names; print(*names(), sep='\\n')"
"""

import ast
import importlib
import inspect
from pathlib import Path

PACKAGES = ("northmark", "qc", "processing", "stations")


def names():
    """One line for each public name: `module:name`, and for a function, method or dataclass its arguments."""
    for package in PACKAGES:
        folder = Path(importlib.import_module(package).__file__).parent
        for file in sorted(folder.rglob("*.py")):
            parts = file.relative_to(folder.parent).with_suffix("").parts
            if not {"migrations", "__main__", "moved"} & set(parts):
                module = ".".join(parts).removesuffix(".__init__")
                yield module
                for name in _defined(ast.parse(file.read_text()).body):
                    yield " ".join([f"{module}:{name}", *arguments(find(f"{module}:{name}"))])


def find(path):
    """The object at `module` or `module:Class.name`."""
    module, _, name = path.partition(":")
    found = importlib.import_module(module)
    for part in filter(None, name.split(".")):
        found = getattr(found, part)
    return found


def arguments(thing):
    """A callable's arguments in order. One with a default ends in "=", and one that must be named begins with "!"."""
    if not (inspect.isfunction(inspect.unwrap(thing)) or inspect.ismethod(thing) or _has_own_arguments(thing)):
        return []
    marks = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    marks[inspect.Parameter.KEYWORD_ONLY] = "!"
    return [
        f"{marks.get(one.kind, '')}{one.name}{'' if one.default is one.empty else '='}"
        for one in inspect.signature(thing).parameters.values()
    ]


def _has_own_arguments(thing):
    return inspect.isclass(thing) and ("__init__" in vars(thing) or hasattr(thing, "_fields"))


def _defined(statements):
    for node in statements:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
            yield node.name
            methods = [one.name for one in node.body if isinstance(one, ast.FunctionDef)]
            if isinstance(node, ast.ClassDef):
                yield from (f"{node.name}.{name}" for name in methods if not name.startswith("_"))
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                for one in ast.walk(target):
                    if isinstance(one, ast.Name) and one.id[0].isupper():
                        yield one.id

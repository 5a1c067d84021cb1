"""Turns the manual's Markdown into HTML, with the addresses and the table of contents that MkDocs gives it."""

import importlib
import inspect
import posixpath
import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

import markdown
import yaml
from django.urls import reverse

_PACKAGE = Path(str(files("northmark")))
# A wheel carries the manual inside the package. In a checkout it lies beside it.
_ROOT = _PACKAGE if (_PACKAGE / "mkdocs.yml").exists() else _PACKAGE.parent
_DOCS = _ROOT / "docs"
_LOCAL_LINK = re.compile(r'(<(?:a|img)\b[^>]*?\b(?:href|src)=")(?![a-z]+:|#)([^"#]+)')
_MODULE_REFERENCE = re.compile(r"^::: (\S+)$", re.MULTILINE)


@dataclass(frozen=True)
class Page:
    file: str  # below docs/, such as "inputs/tables.md"
    title: str

    @property
    def address(self) -> str:
        return _address(self.file)


@cache
def contents() -> dict[str, list[Page]]:
    """The pages of each section, in the order of mkdocs.yml."""
    sections = yaml.safe_load((_ROOT / "mkdocs.yml").read_text(encoding="utf-8"))["nav"]
    return {name: list(map(_page, names)) for section in sections for name, names in section.items()}


def page_at(address: str) -> Page | None:
    return next((page for pages in contents().values() for page in pages if page.address == address), None)


def image_at(path: str) -> Path | None:
    """The image that a page refers to by this path below docs/, if there is one."""
    return next((file for file in _DOCS.rglob("*.png") if file.relative_to(_DOCS).as_posix() == path), None)


@cache
def html_of(page: Page) -> str:
    text = _MODULE_REFERENCE.sub(_docstrings, (_DOCS / page.file).read_text(encoding="utf-8"))
    html = markdown.markdown(text, extensions=["tables", "fenced_code", "toc"])
    folder = posixpath.dirname(page.file)
    html = _LOCAL_LINK.sub(lambda link: link[1] + _address(posixpath.normpath(posixpath.join(folder, link[2]))), html)
    # What scrolls sideways on a phone must be reachable by keyboard.
    return html.replace("<pre>", '<pre tabindex="0">').replace("<table>", '<table tabindex="0">')


def _page(file: str) -> Page:
    return Page(file, (_DOCS / file).read_text(encoding="utf-8").partition("\n")[0].lstrip("# "))


def _address(file: str) -> str:
    return reverse("manual") + re.sub(r"\.md$", "/", file).removeprefix("index/")


def _docstrings(reference: re.Match[str]) -> str:
    """A module's own docstrings, in place of the line that asks mkdocstrings for them."""
    module = importlib.import_module(reference[1])
    parts = [f"## `{module.__name__}`", f"```\n{inspect.getdoc(module)}\n```"]
    for name, thing in vars(module).items():
        is_own = getattr(thing, "__module__", None) == module.__name__
        if is_own and callable(thing) and thing.__doc__ and not name.startswith("_"):
            arguments = f"({', '.join(inspect.signature(thing).parameters)})" if inspect.isfunction(thing) else ""
            parts += [f"### `{name}{arguments}`", f"```\n{inspect.getdoc(thing)}\n```"]
    return "\n\n".join(parts)

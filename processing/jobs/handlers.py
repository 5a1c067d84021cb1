"""Which function does each kind of job. They are named by path, so that a command loads only those that it runs."""

from collections.abc import Callable

from django.utils.module_loading import import_string

from processing.models import Job

# A handler may return a fingerprint of the job's input, which the job keeps until its next run.
Handler = Callable[[Job], str | None]

_paths: dict[str, str] = {}


def register(kind: str, path: str) -> None:
    """Name the function that does the jobs of one kind, such as "processing.pipeline.run.process"."""
    _paths[kind] = path


def handler_of(kind: str) -> Handler:
    """Import and return the function that does the jobs of one kind."""
    return import_string(_paths[kind])


def load_all() -> None:
    """Import every handler. Done before workers are forked, so that they share the loaded code."""
    for kind in _paths:
        handler_of(kind)

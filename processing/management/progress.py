"""A progress bar for commands."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes (done, total) and draws a bar on standard error, if that is a terminal.

    The bar has no thread of its own, since the caller may fork.
    """
    if not (sys.stderr.isatty() or {"FORCE_COLOR", "TTY_COMPATIBLE"} & set(os.environ)):
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    options = {"auto_refresh": False, "redirect_stdout": False, "redirect_stderr": False, "transient": True}
    with Progress(*columns, console=console, disable=not console.is_terminal, **options) as bar:  # type: ignore[arg-type]
        task, drawn_at = bar.add_task(label, total=None), 0.0

        def update(done: int, total: int) -> None:
            nonlocal drawn_at
            due = bar.get_time() - drawn_at > 0.1
            drawn_at = bar.get_time() if due else drawn_at
            bar.update(task, completed=done, total=total, refresh=due)

        yield update

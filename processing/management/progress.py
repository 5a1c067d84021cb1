from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, if that is a terminal. It is drawn by the caller's thread, which may fork."""
    console = Console(stderr=True)
    columns = label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    options = {"auto_refresh": False, "redirect_stdout": False, "redirect_stderr": False}
    with Progress(*columns, console=console, disable=not console.is_terminal, **options) as bar:  # type: ignore[arg-type]
        task, drawn_at = bar.add_task(label, total=None), 0.0

        def update(done: int, total: int) -> None:
            nonlocal drawn_at
            due = bar.get_time() - drawn_at > 0.1
            drawn_at = bar.get_time() if due else drawn_at
            bar.update(task, completed=done, total=total, refresh=due)

        yield update

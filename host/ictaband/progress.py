"""A progress bar on standard error, where that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

OnProgress = Callable[[float], None]
"""Is told how much is done so far."""


def ignore_progress(done: float) -> None:
    """The `OnProgress` that shows nothing."""


@contextmanager
def progress_bar(
    title: str, total: float | None = None, shown: bool = True
) -> Iterator[OnProgress]:
    """A bar that goes when the work is done. With no `total`, it shows the time spent alone."""
    if not (shown and sys.stderr.isatty()):
        yield ignore_progress
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = Progress.get_default_columns()
    if not total:
        columns = (*columns[:2], TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total or None)
        yield lambda done: bar.update(task, completed=done)

"""Shows the progress of long work as a bar in a terminal or a notebook, or as lines in a log."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

Advance = Callable[[float, float], None]
"""A function that is called with the work done so far and the total."""

_NOTEBOOK_DELAY = 0.5
"""The seconds before a notebook shows a bar by default, so that a loop of short runs does not fill it with bars."""


@contextmanager
def progress_bar(title: str) -> Iterator[Advance]:
    """Yield a function that advances a progress bar. Nothing is shown unless standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    bar.start()
    try:
        task = bar.add_task(title)
        yield lambda done, total: bar.update(task, completed=done, total=total)
    finally:
        # The terminal may have been closed, and the work so far has yet to be saved.
        with suppress(OSError):
            bar.stop()


@contextmanager
def reporting(progress: bool | Callable[..., None] | None, title: str) -> Iterator[Callable[..., None]]:
    """Yield the function to report progress to, given the `progress` argument of a public function.

    A function is used as it is, True shows a bar, False shows nothing, and None shows a bar only in a notebook.
    """
    if callable(progress):
        yield progress
    elif progress is not False and _in_notebook():
        yield _NotebookBar(title, 0.0 if progress else _NOTEBOOK_DELAY)
    elif progress and not sys.stderr.isatty():
        yield _Lines(title)
    elif progress:
        with progress_bar(title) as advance:
            yield advance
    else:
        yield lambda done, total: None


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return bool(ipython) and hasattr(ipython.get_ipython(), "kernel")  # type: ignore[union-attr]


class _NotebookBar:
    """Shows progress in a notebook as plain HTML, which works without widgets."""

    def __init__(self, title: str, delay: float) -> None:
        self._title, self._due, self._handle = title, time.monotonic() + delay, None

    def __call__(self, done: float, total: float) -> None:
        if time.monotonic() < self._due and not (done >= total and self._handle):
            return
        from IPython.display import display

        text = f"{self._title}: {done / total:.0%}"
        content = {"text/plain": text, "text/html": f'<progress value="{done / total}"></progress> {html.escape(text)}'}
        if self._handle is None:
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)
        self._due = time.monotonic() + 0.2


class _Lines:
    """Prints a line at each tenth of the work, for output that goes to a log file."""

    def __init__(self, title: str) -> None:
        self._title, self._tenths = title, 0

    def __call__(self, done: float, total: float) -> None:
        if (tenths := int(10 * done / total)) > self._tenths:
            self._tenths = tenths
            print(f"{self._title}: {done / total:.0%}", file=sys.stderr)

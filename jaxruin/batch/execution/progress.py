"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from jaxruin.compilation.notice import announced

Advance = Callable[[int], None]

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def show_progress(done: int, total: int, visible: bool) -> Iterator[Advance]:
    """Yields the function to call with each number of newly solved rows."""
    if not visible or done == total:
        with announced("compiling and running the job"):
            yield lambda rows: None
    elif sys.stderr.isatty():
        with _bar(done, total) as advance:
            yield advance
    else:
        yield _Lines(done, total).advance


@contextmanager
def _bar(done: int, total: int) -> Iterator[Advance]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,} of {task.total:,} rows"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda rows: bar.advance(task, rows)


class _Lines:
    def __init__(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        self._first: tuple[float, int] | None = None  # the speed is measured from here, after the compilation
        self._printed = time.monotonic()
        self._print("")

    def advance(self, rows: int) -> None:
        self._done += rows
        now = time.monotonic()
        self._first = self._first or (now, self._done)
        since, done_then = self._first
        if self._done == self._total:
            self._print("")
        elif now - self._printed >= _SECONDS_BETWEEN_LINES and self._done > done_then:
            left = (now - since) * (self._total - self._done) / (self._done - done_then)
            self._print(f", about {timedelta(seconds=round(left))} left")
            self._printed = now

    def _print(self, remark: str) -> None:
        share = 100 * self._done // self._total
        print(f"{self._done:,} of {self._total:,} rows ({share}%){remark}", file=sys.stderr, flush=True)

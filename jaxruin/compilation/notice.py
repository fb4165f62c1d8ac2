"""A line that says what a person is waiting for."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

NOTICE_SECONDS = 2.0
_waiting = threading.Lock()


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _is_terminal(stream: Any) -> bool:
    try:
        return stream.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


@contextmanager
def announced(activity: str) -> Iterator[None]:
    """On a terminal or in a notebook, show `activity` once the block has taken long, and wipe it at the end."""
    in_notebook = _in_notebook()
    stream = sys.stdout if in_notebook else sys.stderr
    # Of waits within waits, the outermost speaks.
    if not (in_notebook or _is_terminal(stream)) or not _waiting.acquire(blocking=False):
        yield
        return
    line, shown = f"jaxruin: {activity} ...", threading.Event()

    def write(text: str) -> None:
        with suppress(OSError, ValueError):
            print(text, end="", file=stream, flush=True)
        shown.set()

    timer = threading.Timer(NOTICE_SECONDS, write, [line])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        if shown.is_set():
            write(f"\r{' ' * len(line)}\r")
        _waiting.release()

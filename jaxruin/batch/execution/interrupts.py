"""Ctrl-C, and the SIGTERM by which a scheduler announces pre-emption. Either stores the finished rows and stops."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_asked_to_stop = threading.Event()


def _stop(number: int, frame: object) -> None:
    _asked_to_stop.set()
    raise KeyboardInterrupt


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    heeded = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]
    previous = {number: signal.signal(number, _stop) for number in heeded}
    try:
        yield
    except Exception:
        stop_if_asked()  # a library may have wrapped the interrupt in an error of its own
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        _asked_to_stop.clear()


def stop_if_asked() -> None:
    """An interrupt is dropped if it lands in a finaliser, or while NumPy asks an array for its buffer."""
    if _asked_to_stop.is_set():
        raise KeyboardInterrupt

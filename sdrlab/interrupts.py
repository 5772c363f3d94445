"""Ctrl-C and its relatives as a request to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sdrlab.errors import SdrlabError

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def on_interrupt(handler: Callable[[], None]) -> Iterator[None]:
    """Call `handler` in place of ending the process. Under `nohup`, a hang-up stays ignored."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                previous[number] = signal.signal(number, lambda *_: handler())
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


@contextmanager
def interrupt_as_error() -> Iterator[None]:
    """Unwind on the first signal, so that `with` blocks close; later ones must not cut that short."""
    seen = threading.Event()

    def handler() -> None:
        if not seen.is_set():
            seen.set()
            raise SdrlabError("interrupted.")

    with on_interrupt(handler):
        yield

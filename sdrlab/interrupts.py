"""Ctrl-C and its relatives as a request to stop."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_UNWINDING_S = 10.0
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


class Interrupted(BaseException):
    """Like KeyboardInterrupt, no handler of ordinary errors takes it."""


@contextmanager
def interrupt_as_error() -> Iterator[None]:
    """Unwind on a signal, so that `with` blocks close; those that follow soon must not cut that short."""
    deaf_until_s = 0.0

    def handler() -> None:
        nonlocal deaf_until_s
        if time.monotonic() > deaf_until_s:
            deaf_until_s = time.monotonic() + _UNWINDING_S
            raise Interrupted

    with on_interrupt(handler):
        yield

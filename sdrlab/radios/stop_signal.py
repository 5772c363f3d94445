"""Whether this process has lately been asked to stop, whichever handler took the signal.

A handler that only sets a flag cannot end a wait for a radio, so the wait asks here.
"""

import math
import os
import signal
import threading
import time
from functools import cache

_STOPPING_S = 30.0  # longer covers a slower way out, and hurries the radios of a program that ignores the signal
_SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
_heard_s = -math.inf


def stopping() -> bool:
    return time.monotonic() < _heard_s + _STOPPING_S


def listen_for_stop() -> None:
    """Only the main thread can begin to listen. An event loop that has the signals keeps them."""
    if threading.current_thread() is threading.main_thread():
        _listen(os.getpid())


@cache
def _listen(_process: int) -> None:
    heard, told = os.pipe()
    os.set_blocking(told, False)
    if (earlier := signal.set_wakeup_fd(told, warn_on_full_buffer=False)) != -1:
        signal.set_wakeup_fd(earlier)
        os.close(heard)
        os.close(told)
    else:
        threading.Thread(target=_note_signals, args=(heard,), daemon=True).start()


def _note_signals(heard: int) -> None:
    global _heard_s
    while numbers := os.read(heard, 64):
        if _SIGNALS.intersection(numbers):
            _heard_s = time.monotonic()

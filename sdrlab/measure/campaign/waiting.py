"""Waiting for a radio that is not up yet, as after a power cut."""

import math
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from sdrlab.errors import SdrlabError
from sdrlab.radios.device import RadioFault

_RETRY_S = 1.0
_REMIND_S = 600.0

Opened = TypeVar("Opened")


def when_up(
    open_radio: Callable[[], Opened], tell: Callable[[str], None], stop: threading.Event, duration_s: float | None
) -> Opened:
    """Try until the radio opens. It is an error if `stop` is set, or `duration_s` passes, first."""
    end_s = time.monotonic() + (duration_s or math.inf)
    told_s = -math.inf
    while True:
        try:
            return open_radio()
        except RadioFault as fault:
            if time.monotonic() > told_s + _REMIND_S:
                told_s = time.monotonic()
                tell(f"{fault} Waiting for the radio; Ctrl-C stops.")
            if stop.wait(_RETRY_S) or time.monotonic() > end_s:
                raise SdrlabError(f"{fault} The radio never came up.") from None

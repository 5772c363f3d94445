"""The clock of one end: the host's time at the start, carried on by a clock that never steps."""

import math
import time

from sdrlab.units import format_time

_EARLIEST_S = 1.6e9  # September 2020; a host that says less has not been told the time
_SMALLEST_STEP_S = 0.05  # smaller follows the host more closely, and takes jitter for a step
_SETTLED_S = 20.0  # longer ignores a longer excursion, and misdates more records after a true correction
_SURE_STEP_S = 86400.0  # a step this large is a clock being set, and is followed at once


def _steady_s() -> float:
    """Monotonic time. On Linux it runs on while the host sleeps, so that a sleep is a stall and no step."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


class SlotClock:
    """It follows a step of the host's clock only when asked to, and only once the step has lasted."""

    def __init__(self, offset_s: float = 0.0) -> None:
        self.offset_s = offset_s
        self._base_s = time.time() + offset_s - _steady_s()
        self._apart_since_s: float | None = None

    def now_s(self) -> float:
        return _steady_s() + self._base_s

    def follow_step(self, multiple_s: float = 0.0) -> float:
        """Follow a lasting step, to the nearest `multiple_s` if that is given. Returns how far this clock moved."""
        before_s = self.now_s()
        step_s = time.time() + self.offset_s - before_s
        if self.now_s() - before_s > _SMALLEST_STEP_S / 2:
            return 0.0  # stalled between the two readings
        if abs(step_s) < max(_SMALLEST_STEP_S, 0.6 * multiple_s):
            self._apart_since_s = None
            return 0.0
        self._apart_since_s = self._apart_since_s or _steady_s()
        if _steady_s() - self._apart_since_s < _SETTLED_S and abs(step_s) < _SURE_STEP_S:
            return 0.0
        step_s -= math.remainder(step_s, multiple_s) if multiple_s else 0.0
        self._base_s += step_s
        self._apart_since_s = None
        return step_s

    def unset_warning(self, consequence: str) -> str | None:
        """What to tell the user if the host has not been told the time."""
        if (now_s := self.now_s()) >= _EARLIEST_S:
            return None
        return f"this host's clock is not set: it says {format_time(now_s)}. Set it, by NTP or GPS. {consequence}"

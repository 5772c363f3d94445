"""Channels that were heard, and then no more."""

import numpy as np

from sdrlab.analysis.logs.sweeps import MOST_CHANNELS, channel_numbers
from sdrlab.data.readings import Readings
from sdrlab.units import format_hz, format_time

_SHORTEST_S = 3 * 3600.0  # shorter notices a dead channel sooner, and takes a last long fade for one
_OVER_EARLIER_SILENCES = 2.0


def fallen_silent(readings: Readings) -> dict[float, float]:
    """When each channel was last heard, of those silent since for much longer than ever before."""
    channels_hz, channel = channel_numbers(readings)
    if readings.time_s is None or not 1 < len(channels_hz) <= MOST_CHANNELS or not readings.received.any():
        return {}
    end_s, found = readings.time_s[readings.received].max(), {}
    for index, frequency_hz in enumerate(channels_hz.tolist()):
        heard_s = np.sort(readings.time_s[readings.received & (channel == index)])
        longest_s = np.diff(heard_s).max(initial=0)
        if len(heard_s) and end_s - heard_s[-1] > max(_SHORTEST_S, _OVER_EARLIER_SILENCES * longest_s):
            found[frequency_hz] = float(heard_s[-1])
    return found


def silence_warning(frequency_hz: float, last_s: float) -> str:
    return f"nothing was heard on {format_hz(frequency_hz)} after {format_time(last_s)}; check that channel."

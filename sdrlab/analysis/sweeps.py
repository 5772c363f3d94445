"""Readings as a table of time steps by channels, which is what hopping needs."""

from dataclasses import dataclass

import numpy as np

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.formats.rss_table import Readings

MOST_CHANNELS = 1024


@dataclass(frozen=True)
class Sweeps:
    channels_hz: Array
    time_s: Array
    """Of each step; its number where the readings have no times."""
    row: Array
    """[step, channel] indexes the readings."""
    warnings: list[str]


def sweeps(readings: Readings) -> Sweeps:
    """A step ends when a channel comes round again, or after a pause.

    A channel that a step lacks keeps its reading from the step before. Steps that still lack one
    are left out: not measured is not the same as not received.
    """
    if readings.frequency_hz is None or len(channels_hz := np.unique(readings.frequency_hz)) < 2:
        raise InputError(
            f"{readings.source} has only one channel, and hopping needs two. Is there a column frequency_hz?"
        )
    if len(channels_hz) > MOST_CHANNELS:
        raise InputError(
            f"{readings.source} has {len(channels_hz)} frequencies, and the limit is {MOST_CHANNELS}. "
            "Give each channel's nominal one."
        )
    channel = np.searchsorted(channels_hz, readings.frequency_hz).astype(np.int16)
    time_s = readings.time_s
    if time_s is None:
        time_s = np.empty(len(channel))
        for index in range(len(channels_hz)):
            time_s[channel == index] = np.arange(np.count_nonzero(channel == index))
    order = np.argsort(time_s, kind="stable")
    time_s, channel = time_s[order], channel[order]
    shared = np.flatnonzero(np.diff(time_s, prepend=-np.inf) > 0)
    if len(shared) * len(channels_hz) <= 1.5 * len(channel):
        starts = shared
    else:
        visits = np.diff(channel, prepend=-1) != 0  # of several readings in one dwell, the first is taken
        order, time_s, channel = order[visits], time_s[visits], channel[visits]
        starts = _sweep_starts(time_s, channel)
    if len(starts) * len(channels_hz) > 20 * len(channel):
        raise InputError(f"{readings.source} does not visit its channels in turn, so hopping cannot be replayed on it.")
    row = np.full((len(starts), len(channels_hz)), -1, np.int32)
    row[np.repeat(np.arange(len(starts)), np.diff(starts, append=len(channel))), channel] = order

    step_s, missing = time_s[starts], row < 0
    if len(starts) > 1:
        recent = np.diff(step_s) <= 2 * np.median(np.diff(step_s))
        row[1:] = np.where(missing[1:] & recent[:, None], row[:-1], row[1:])
    whole = (row >= 0).all(axis=1)
    if not whole.any():
        raise InputError(
            f"{readings.source} never has all its {len(channels_hz)} channels in one sweep. "
            "Keep the channels that were measured together."
        )
    notes = []
    if held := np.count_nonzero(missing[whole]):
        notes.append(f"{held} missing readings were filled in from the sweep before.")
    if not whole.all():
        notes.append(f"{np.count_nonzero(~whole)} of {whole.size} sweeps lack a channel and were left out.")
    return Sweeps(channels_hz, step_s[whole], row[whole], notes)


def _sweep_starts(time_s: Array, channel: Array) -> Array:
    count = len(channel)
    by_channel = np.argsort(channel, kind="stable")
    again = np.full(count, count)
    same = np.diff(channel[by_channel]) == 0
    again[by_channel[:-1][same]] = by_channel[1:][same]
    if (repeats := again < count).any():
        cycle_s = np.median(time_s[again[repeats]] - time_s[repeats])
        pauses = np.flatnonzero(np.diff(time_s) > cycle_s)
        again[pauses] = pauses + 1
    ends = np.minimum.accumulate(again[::-1])[::-1]
    starts = [0]
    while (start := ends.item(starts[-1])) < count:
        starts.append(start)
    return np.array(starts)

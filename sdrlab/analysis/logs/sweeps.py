"""Readings as a table of time steps by channels, which is what hopping needs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdrlab.arrays import Array
from sdrlab.data.readings import Readings
from sdrlab.errors import InputError

MOST_CHANNELS = 1024
_CHUNK = 1 << 18
_DOUBTFUL_SHARE = 0.05  # of the readings; fewer may be absent because a log begins and ends within a sweep
_LEAST_USED = 0.25  # of the readings; a replay on fewer says little of the log
_LIVE_HOPPING = "If it comes from live hopping, give sdrlab hop that campaign's own database, and not an export."


@dataclass(frozen=True)
class Sweeps:
    channels_hz: Array
    time_s: Array
    """Of each step; its number where the readings have no times."""
    row: Array
    """[step, channel] indexes the readings."""
    warnings: list[str]


def channel_numbers(readings: Readings) -> tuple[Array, Array]:
    """The frequencies from the lowest, and each reading's index into them. An unknown frequency is one NaN."""
    frequency_hz = readings.frequency_hz
    if frequency_hz is None:
        return np.array([np.nan]), np.zeros(len(readings), np.uint8)
    chunks = [slice(first, first + _CHUNK) for first in range(0, len(readings), _CHUNK)]
    channels_hz = np.unique(np.concatenate([np.empty(0), *(pd.unique(frequency_hz[rows]) for rows in chunks)]))
    channel = np.empty(len(readings), np.min_scalar_type(len(channels_hz)))
    for rows in chunks:
        channel[rows] = np.searchsorted(channels_hz, frequency_hz[rows])
    return channels_hz, channel


def sweeps(readings: Readings) -> Sweeps:
    """A step ends when a channel comes round again, or after a pause.

    Screened readings have a row for each loss, so a channel that a step lacks was not measured. It keeps its reading
    from the step before, and steps that still lack one are left out.
    """
    channels_hz, channel = channel_numbers(readings)
    if len(channels_hz) < 2:
        raise InputError(
            f"{readings.source} has only one channel, and hopping needs two. Is there a column frequency_hz?"
        )
    if len(channels_hz) > MOST_CHANNELS:
        raise InputError(
            f"{readings.source} has {len(channels_hz)} frequencies, and the limit is {MOST_CHANNELS}. "
            "Give each channel's nominal one."
        )
    channel = channel.astype(np.int16)
    time_s = readings.time_s
    if time_s is None:
        time_s = np.empty(len(channel))
        for index in range(len(channels_hz)):
            time_s[channel == index] = np.arange(np.count_nonzero(channel == index))
    order = np.argsort(time_s, kind="stable")
    time_s, channel = time_s[order], channel[order]
    shared = np.flatnonzero(np.diff(time_s, prepend=-np.inf) > 0)
    per_dwell = 1.0
    if len(shared) * len(channels_hz) <= 1.5 * len(channel):
        starts = shared
    else:
        visits = np.diff(channel, prepend=-1) != 0  # of several readings in one dwell, the first is taken
        per_dwell = float(np.quantile(np.diff(np.flatnonzero(visits), append=len(visits)), 0.25))
        order, time_s, channel = order[visits], time_s[visits], channel[visits]
        starts = _sweep_starts(time_s, channel)
    if len(starts) * len(channels_hz) > 20 * len(channel):
        raise InputError(
            f"{readings.source} does not visit its channels in turn, so hopping cannot be replayed on it. "
            f"{_LIVE_HOPPING}"
        )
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
            f"Keep the channels that were measured together. {_LIVE_HOPPING}"
        )
    if (used := np.count_nonzero(~missing[whole])) * per_dwell < _LEAST_USED * len(readings):
        raise InputError(
            f"{readings.source} seldom visits all its {len(channels_hz)} channels in turn: only {used} of "
            f"{len(readings)} readings would be used, in {np.count_nonzero(whole)} sweeps. Keep the channels and the "
            f"period that were swept. {_LIVE_HOPPING}"
        )
    notes = []
    if held := np.count_nonzero(missing[whole]):
        notes.append(f"{held} missing readings were filled in from the sweep before.")
    if not whole.all():
        notes.append(f"{np.count_nonzero(~whole)} of {whole.size} sweeps lack a channel and were left out.")
    if missing.mean() > _DOUBTFUL_SHARE and not readings.runs and readings.received.all():
        notes.append(
            f"{missing.mean():.0%} of the readings are absent, and the log shows no schedule by which to count them as "
            "lost. If they were, the outage is understated: give each loss a row with an empty level."
        )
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

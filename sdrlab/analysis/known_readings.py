"""Which of some readings a campaign holds already, as when its own export is imported."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from sdrlab.analysis.readings import channel_readings, level_columns
from sdrlab.arrays import Array
from sdrlab.data.readings import Readings
from sdrlab.store.campaign import Campaign, StoredRun


def known_readings(campaign: Campaign, readings: Readings, direction: str, ignored: Collection[int]) -> Array:
    """Mark those whose time, channel, level and direction the campaign has, outside the runs that are `ignored`.

    An export may be older than a shift or a calibration, so both states count. Readings without times are
    recognised only as a whole.
    """
    assert readings.frequency_hz is not None
    known = np.zeros(len(readings), bool)
    runs = campaign.runs()
    ways = (direction, direction.removeprefix("'"))  # an export guards text that begins like a formula
    own = [stored for stored in runs if stored.number not in ignored and _direction(stored) in ways]
    if not own or not len(readings):
        return known
    columns = level_columns(campaign, runs, with_excluded=True)
    rows = np.isin(columns["run"], [stored.number for stored in own])
    if not rows.any():
        return known
    if not rows.all():
        columns = {name: values[rows] for name, values in columns.items()}
    if readings.time_s is None:
        held = channel_readings(columns, "", own, screen_times=False)
        return known | (
            held.frequency_hz is not None
            and np.array_equal(_keys(held.frequency_hz, held.rss_dbm), _keys(readings.frequency_hz, readings.rss_dbm))
        )
    wanted = pd.Series(_keys(readings.frequency_hz, readings.rss_dbm, readings.time_s))
    for keys in _held_keys(columns, own):
        known |= wanted.isin(keys).to_numpy()
    return known


def _direction(stored: StoredRun) -> str:
    return str(stored.run.settings.get("direction", "")) if stored.run.settings.get("imported") else ""


def _held_keys(columns: dict[str, Array], runs: list[StoredRun]) -> Iterator[Array]:
    """Those of each record alone, and of each channel's sum."""
    shifts_s = np.zeros(runs[-1].number + 1)
    shifts_s[[stored.number for stored in runs]] = [stored.shift_s for stored in runs]
    times_s = [columns["time_s"]]
    if shifts_s.any():
        times_s.append(columns["time_s"] - shifts_s[columns["run"].astype(int)])
    scales_dbm = [columns["full_scale_dbm"]]
    if np.nan_to_num(scales_dbm[0]).any():
        scales_dbm.append(np.full(len(times_s[0]), np.nan))
    timed = [stored for stored in runs if not stored.run.settings.get("imported") or stored.run.settings.get("timed")]
    for time_s in times_s:
        yield _keys(columns["channel_hz"], columns["power_dbfs"], time_s)
        for scale_dbm in scales_dbm:
            held = channel_readings(
                columns | {"time_s": time_s, "full_scale_dbm": scale_dbm}, "", timed, screen_times=False
            )
            if held.frequency_hz is not None:
                yield _keys(held.frequency_hz, held.rss_dbm, held.time_s)


def _keys(frequency_hz: Array, level_db: Array, time_s: Array | None = None) -> Array:
    """One number a reading, which survives a table's rounding: to 1 Hz, 0.0001 dB and 1 µs."""
    # The steps of the level lie where no decimal fraction does, so that the last bit cannot tip one over.
    parts = [np.round(frequency_hz), np.floor(level_db * 1e4 + 1 / np.e)]
    if time_s is not None:
        parts.append(np.round(time_s * 1e6))
    return np.asarray(pd.util.hash_pandas_object(pd.DataFrame(dict(enumerate(parts))) + 0.0, index=False))

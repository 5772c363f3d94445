"""Which of some readings a campaign holds already, as when its own export is imported."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from sdrlab.analysis.readings import channel_readings, level_columns
from sdrlab.arrays import Array
from sdrlab.data.readings import Readings
from sdrlab.errors import InputError
from sdrlab.store.campaign import Campaign, StoredRun
from sdrlab.store.overlay import FORMER_SHIFTS

_FEWEST_REPEATS = 3  # different triples of levels


def known_readings(
    campaign: Campaign, readings: Readings, direction: str, ignored: Collection[int], *, strict: bool = False
) -> Array:
    """Mark those whose time, channel, level and direction the campaign has, outside the runs that are `ignored`.

    An export may be older than a shift or a calibration, so every state counts. Readings without times are
    recognised only as a whole. With `strict`, those that repeat measured levels at other times are refused.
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
        held = channel_readings(columns, "", own, screen_times=False, drop_short=True)
        return known | (
            held.frequency_hz is not None
            and np.array_equal(_keys(held.frequency_hz, held.rss_dbm), _keys(readings.frequency_hz, readings.rss_dbm))
        )
    wanted = pd.Series(_keys(readings.frequency_hz, readings.rss_dbm, readings.time_s))
    for keys in _held_keys(columns, own, campaign.overlay().by_run(FORMER_SHIFTS)):
        known |= wanted.isin(keys).to_numpy()
    if strict and _repeats(columns, own, readings.take(~known)):
        raise InputError(
            f"{readings.source} repeats the levels that {campaign.path} measured, at other times, as an export of a "
            "shifted copy does. It would double them. Give the campaign the same sdrlab shift, or name another `db`."
        )
    return known


def strictly_known(campaign: Campaign, readings: Readings, direction: str, ignored: Collection[int]) -> Array:
    """As `known_readings`, refusing readings that the campaign has at other times."""
    return known_readings(campaign, readings, direction, ignored, strict=True)


def _repeats(columns: dict[str, Array], runs: list[StoredRun], readings: Readings) -> bool:
    """Whether most levels follow each other as in the measured runs. Noise never repeats three to 0.0001 dB."""
    measured = [stored.number for stored in runs if not stored.run.settings.get("imported")]
    if not measured or len(wanted := _triples(readings)) < _FEWEST_REPEATS:
        return False
    if not (rows := np.isin(columns["run"], measured)).any():
        return False
    columns = {name: values[rows] for name, values in columns.items()}
    for scale_dbm in _scales_dbm(columns):
        held = _triples(channel_readings(columns | {"full_scale_dbm": scale_dbm}, "", screen_times=False))
        if pd.Series(wanted).isin(held).sum() >= max(_FEWEST_REPEATS, min(len(wanted), len(held)) / 2):
            return True
    return False


def _triples(readings: Readings) -> Array:
    """One number for each different sequence of three readings, whatever their times."""
    if readings.frequency_hz is None:
        return np.empty(0, np.uint64)
    keys = _keys(readings.frequency_hz, readings.rss_dbm)
    return np.asarray(pd.unique(keys[:-2] + 3 * keys[1:-1] + 7 * keys[2:]))


def _scales_dbm(columns: dict[str, Array]) -> list[Array]:
    """The records' full scales as they are, and as before a calibration."""
    scale_dbm = columns["full_scale_dbm"]
    return [scale_dbm, np.full(len(scale_dbm), np.nan)] if np.nan_to_num(scale_dbm).any() else [scale_dbm]


def _direction(stored: StoredRun) -> str:
    return str(stored.run.settings.get("direction", "")) if stored.run.settings.get("imported") else ""


def _held_times_s(
    columns: dict[str, Array], runs: list[StoredRun], former_s: dict[int, list[float]]
) -> Iterator[Array]:
    """The records' times as they are, as they were stored, and under each shift that their run has had."""
    yield columns["time_s"]
    others_s = {stored.number: [*{0.0, *former_s.get(stored.number, ())} - {stored.shift_s}] for stored in runs}
    for index in range(max(map(len, others_s.values()))):
        moves_s = np.zeros(runs[-1].number + 1)
        for stored in runs:
            if index < len(others_s[stored.number]):
                moves_s[stored.number] = others_s[stored.number][index] - stored.shift_s
        yield columns["time_s"] + moves_s[columns["run"].astype(int)]


def _held_keys(columns: dict[str, Array], runs: list[StoredRun], former_s: dict[int, list[float]]) -> Iterator[Array]:
    """Those of each record alone, and of each channel's sum."""
    timed = [stored for stored in runs if not stored.run.settings.get("imported") or stored.run.settings.get("timed")]
    for time_s in _held_times_s(columns, runs, former_s):
        yield _keys(columns["channel_hz"], columns["power_dbfs"], time_s)
        for scale_dbm in _scales_dbm(columns):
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

"""Readings made ready for a fit: their groups, their order, and the blocks that are held out in turn."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sdrlab.analysis.two_ray.bands import Bands
from sdrlab.analysis.two_ray.censored import LEAST_STRAY_SHARE, Levels
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.arrays import Array
from sdrlab.data.readings import Readings
from sdrlab.propagation.tides import M2_PERIOD_S

BLOCKS, FOLDS = 20, 5
AXES = ("elevation_deg", "distance_m", "tide_m", "rx_antenna_m", "tx_antenna_m", "frequency_hz")

_MOST_CHANNELS = 256  # with more, the frequency is swept, and a level for each would leave nothing to fit
_FEWEST_FOR_A_LEVEL = 8  # readings to a channel, on average


def sample_rows(rows: Array, most: int) -> Array:
    """At most so many, the same every time. A fixed stride could fall in step with the channels."""
    return rows if len(rows) <= most else np.sort(rows[np.random.default_rng(0).choice(len(rows), most, replace=False)])


@dataclass(frozen=True)
class Sample:
    """Readings in the order along which fading is smooth: that of time on a fixed link, and else of the axis."""

    readings: Readings
    levels: Levels
    """On a link without tracks, a group is a direction on a channel, numbered direction + directions × channel."""
    axis: str
    """The column of the readings along which the path difference changes most."""
    block: Array
    """Numbers 20 stretches of equal length."""
    fold: Array
    """Which of the hold-out fits leaves the reading out."""
    channels_hz: Array
    """Those of the whole campaign, from the lowest."""

    def __len__(self) -> int:
        return len(self.readings)

    def take(self, rows: Array | slice) -> "Sample":
        readings, levels = self.readings.take(rows), self.levels.take(rows)
        return Sample(readings, levels, self.axis, self.block[rows], self.fold[rows], self.channels_hz)

    @property
    def has_tracks(self) -> bool:
        return self.levels.trend is not None

    @cached_property
    def is_fixed_link(self) -> bool:
        """Whether nothing but the tide moves the reflection."""
        moving = (getattr(self.readings, name) for name in AXES if name not in ("tide_m", "frequency_hz"))
        return self.axis == "tide_m" and all(column is None or np.ptp(column) == 0 for column in moving)

    @cached_property
    def span_s(self) -> float:
        return 0.0 if self.readings.time_s is None else float(np.ptp(self.readings.time_s))

    @cached_property
    def bands(self) -> Bands:
        return Bands(self.levels.group * (not self.has_tracks))

    def thinned(self, most: int) -> "Sample":
        """About so many readings at most, in whole sweeps or tracks that are spread evenly over the record."""
        if len(self) <= most:
            return self
        groups = np.count_nonzero(np.bincount(self.levels.group))
        whole_tracks = self.has_tracks and groups * most >= 8 * len(self)
        width = 1 if self.has_tracks else groups
        units = groups if whole_tracks else len(self) // width
        count = max(units * most // len(self), 1)
        chosen = np.unique(((np.arange(count) + np.random.default_rng(0).random(count)) * units / count).astype(int))
        if whole_tracks:
            return self.take(np.isin(self.levels.group, np.unique(self.levels.group)[chosen]))
        return self.take((chosen[:, None] * width + np.arange(width)).ravel())

    def halves(self) -> list["Sample"]:
        """The earlier and the later half of a fixed link's timed record, each with blocks and folds of its own."""
        parts = [self.take(slice(None, len(self) // 2)), self.take(slice(len(self) // 2, None))]
        for index, part in enumerate(parts):
            assert part.readings.time_s is not None
            block, fold = _blocks_and_folds(part.readings.time_s, part.levels, tidal=True)
            parts[index] = replace(part, block=block, fold=fold)
        return parts

    def levels_for(self, model: AdjustedTwoRay) -> Levels:
        """A bank that is dry may reflect in any way, so each group has a second baseline for that time."""
        if model.link.dries_m is None or self.has_tracks:
            return self.levels
        dry = model.tide_m(self.readings) < model.link.dries_m
        return replace(self.levels, group=self.levels.group + self.levels.groups * dry, groups=2 * self.levels.groups)


def main_axis(readings: Readings, surveyed: AdjustedTwoRay) -> str:
    """Frequency counts only where nothing else changes much."""
    some = readings.take(sample_rows(np.arange(len(readings)), 2000))
    phase_rad, effects = surveyed.phase_rad(some), {}
    for name in AXES:
        if (values := getattr(some, name)) is not None:
            held = some.with_columns({name: np.full(len(some), np.median(values))})
            effects[name] = float(np.std(phase_rad - surveyed.phase_rad(held)))
    tide_varies = effects["tide_m"] > 0.02 and len(np.unique(some.frequency_hz)) <= _MOST_CHANNELS  # type: ignore[arg-type]
    effects["frequency_hz"] *= 0 if tide_varies or some.track is not None else 0.05
    return max(effects, key=lambda name: effects[name] + 1e-12 * (name == "tide_m"))


def make_sample(readings: Readings, surveyed: AdjustedTwoRay, stray_share: float) -> Sample:
    """Of readings that are placed, and all usable."""
    axis = main_axis(readings, surveyed)
    has_tracks = readings.track is not None or readings.elevation_deg is not None
    channels_hz = np.sort(pd.unique(readings.frequency_hz))
    group, groups = _groups(readings, axis, channels_hz)
    timed = readings.time_s is not None and np.ptp(readings.time_s) > 0
    along: Array = getattr(readings, "time_s" if timed and (axis == "tide_m" or readings.track is not None) else axis)
    order: Array | None = None
    if has_tracks:
        order = np.lexsort((along, group))
    elif axis == "tide_m" and not timed:
        # Without times, nothing says which readings share a drift. The rows' own order may, unless it is the tide's.
        if np.mean(np.diff(along) >= 0) > 0.9 or np.mean(np.diff(along) <= 0) > 0.9:
            order = np.random.default_rng(0).permutation(len(readings))
    elif (along[1:] < along[:-1]).any():
        order = np.argsort(along, kind="stable")
    if order is not None:
        readings, group, along = readings.take(order), group[order], along[order]

    side = -(~readings.received).astype(np.int8)
    if readings.saturated is not None:
        side[readings.saturated] = 1
    trend = None
    if has_tracks:
        trend = _trend_terms(along if readings.elevation_deg is None else readings.elevation_deg, group)
    excess_db = readings.rss_dbm - surveyed.free_space_dbm(readings)
    levels = Levels(excess_db, side, group, groups, trend, max(stray_share, LEAST_STRAY_SHARE))
    return Sample(readings, levels, axis, *_blocks_and_folds(along, levels, timed and axis == "tide_m"), channels_hz)


def _groups(readings: Readings, axis: str, channels_hz: Array) -> tuple[Array, int]:
    """A radio's gain differs from channel to channel, calibrated or not, and that must not pass for fringes."""
    ways = max(len(readings.directions), 1)
    group = np.zeros(len(readings), np.int32) if readings.direction is None else readings.direction.astype(np.int32)
    groups = ways
    if axis != "frequency_hz" and len(channels_hz) <= min(_MOST_CHANNELS, len(readings) / _FEWEST_FOR_A_LEVEL / ways):
        group += ways * np.searchsorted(channels_hz, readings.frequency_hz).astype(np.int32)  # type: ignore[arg-type]
        groups *= len(channels_hz)
    if readings.track is None:
        return group, groups
    names, group = np.unique(readings.track.astype(np.int64) * groups + group, return_inverse=True)
    return group.astype(np.int32), len(names)


def _trend_terms(position: Array, group: Array) -> Array:
    """A parabola for each track. A higher degree would take up the fringes of a low antenna."""
    by_track = pd.Series(position).groupby(group)
    low, high = by_track.transform("min").to_numpy(), by_track.transform("max").to_numpy()
    place = (2 * position - low - high) / np.maximum(high - low, 1e-9)
    return np.column_stack([place, 1.5 * place**2 - 0.5])


def _blocks_and_folds(along: Array, levels: Levels, tidal: bool) -> tuple[Array, Array]:
    """Whole tides are held out where there are three or more, and whole tracks where there are five."""
    count = len(along)
    block = np.repeat(np.arange(BLOCKS, dtype=np.int8), np.diff(np.arange(BLOCKS + 1) * count // BLOCKS))
    if not tidal and levels.trend is None and (along[1:] < along[:-1]).any():
        block = block[np.argsort(np.argsort(along, kind="stable"))]
    if levels.trend is not None and levels.groups >= FOLDS:
        middle = np.bincount(levels.group, along) / np.maximum(np.bincount(levels.group), 1)
        rank = np.argsort(np.argsort(middle, kind="stable"))
        block = (rank * min(BLOCKS, levels.groups) // levels.groups).astype(np.int8)[levels.group]
    elif tidal and levels.trend is None:
        for length_s in (M2_PERIOD_S, M2_PERIOD_S / 2):
            starts = np.unique(np.searchsorted(along, np.arange(along[0], along[-1] - length_s / 2, length_s)))
            fold = np.repeat((np.arange(len(starts)) % FOLDS).astype(np.int8), np.diff(starts, append=count))
            if len(starts) >= 3 and np.bincount(fold).max() <= count / 2:
                return block, fold
    return block, block % FOLDS

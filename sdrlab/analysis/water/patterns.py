"""A fixed link's readings as one pattern across the channels for each sweep."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdrlab.analysis.logs.sweeps import sweeps
from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.errors import InputError

FEWEST_CHANNELS = 4
_FEWEST_SWEEPS = 12
_MOST_SWEEPS = 20_000
_MOST_READINGS = 500_000
_MOST_MOTION = 0.01  # of the link's length
# The search runs on a sample. A larger one tells fringe orders apart better, and takes longer.
_SAMPLE_SWEEPS = 450
_SAMPLE_STEP_S = 600.0


@dataclass(frozen=True)
class Patterns:
    """Arrays are [sweep, channel]. A reading that is neither exact nor a bound says nothing."""

    channels_hz: Array
    read_s: Array
    """When each reading was taken."""
    level_db: Array
    """Over free space."""
    exact: Array
    side: Array
    """−1 where the true level is below `level_db`, +1 where it is above, and 0 elsewhere."""

    def __len__(self) -> int:
        return len(self.level_db)

    @cached_property
    def time_s(self) -> Array:
        """The middle of each sweep."""
        return np.asarray(self.read_s[:, 0] + (self.read_s - self.read_s[:, :1]).mean(axis=1))

    @cached_property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.time_s)))

    def take(self, rows: Array | slice) -> "Patterns":
        return Patterns(self.channels_hz, self.read_s[rows], self.level_db[rows], self.exact[rows], self.side[rows])

    def without(self, channels: Array) -> "Patterns":
        """The same, as though the channels that this mask marks had not been measured."""
        return replace(self, exact=self.exact & ~channels, side=self.side * ~channels)

    def sample(self) -> "Patterns":
        """Few enough sweeps to search on, but close enough to follow the water, from where the pattern is richest."""
        stride = int(np.clip(_SAMPLE_STEP_S // max(self.step_s, 1e-3), 1, -(-len(self) // _SAMPLE_SWEEPS)))
        rows = np.arange(0, len(self), stride)
        if len(rows) > _SAMPLE_SWEEPS:
            level_db = self.level_db[rows] - np.median(self.level_db[rows], axis=0)
            spread_db = level_db.std(axis=1) * self.exact[rows].any(axis=1)
            first = int(np.convolve(spread_db, np.ones(_SAMPLE_SWEEPS), "valid").argmax())
            rows = rows[first : first + _SAMPLE_SWEEPS]
        return self if len(rows) == len(self) else self.take(rows)

    @cached_property
    def simultaneous_db(self) -> Array:
        """The exact levels interpolated to the middle of each sweep, for channels that are visited in turn."""
        offset_s = self.time_s[:, None] - self.read_s
        other = np.clip(np.arange(len(self))[:, None] + np.sign(offset_s).astype(int), 0, len(self) - 1)
        channel = np.arange(len(self.channels_hz))
        apart_s = self.read_s[other, channel] - self.read_s
        usable = self.exact & self.exact[other, channel] & (apart_s != 0) & (np.abs(apart_s) < 2 * self.step_s)
        share = np.divide(offset_s, apart_s, out=np.zeros(offset_s.shape), where=usable)
        return np.asarray(self.level_db + share * (self.level_db[other, channel] - self.level_db))


def read_patterns(readings: Readings, link: Link) -> tuple[Patterns, list[str]]:
    """The patterns of screened readings, and warnings."""
    needs = f"{readings.source}: the water level needs times and at least {FEWEST_CHANNELS} channels"
    if readings.time_s is None or readings.frequency_hz is None or np.ptp(readings.frequency_hz) == 0:
        raise InputError(f"{needs}, or a far transmitter's elevation_deg.")
    distance_m = link.require_distance()
    if readings.distance_m is not None:
        spread_m = np.ptp(np.nanpercentile(readings.distance_m, [1, 99]))
        if spread_m > _MOST_MOTION * distance_m:
            raise InputError(
                f"{readings.source}: the distance varies by {spread_m:.0f} m, and the water level needs a fixed link. "
                "Keep the rows from one place."
            )
    notes = []
    if readings.direction is not None and len(readings.directions) > 1:
        busiest = int(np.bincount(readings.direction).argmax())
        notes.append(f"only the direction {readings.directions[busiest]!r} was used.")
        readings = readings.take(readings.direction == busiest)
    table = sweeps(readings)
    assert readings.time_s is not None
    stride = -(-len(table.row) // min(_MOST_SWEEPS, _MOST_READINGS // len(table.channels_hz)))
    if stride > 1:
        notes.append(f"one sweep in {stride} was used.")
    kept = np.arange(0, len(table.row), stride)
    rows = table.row[kept]
    fresh = (rows != table.row[kept - 1]) | (kept == 0)[:, None]
    received = readings.received[rows]
    saturated = received & (False if readings.saturated is None else readings.saturated[rows])
    faded = ~received & (True if readings.stray is None else ~readings.stray[rows])
    exact = fresh & received & ~saturated
    heard = exact.sum(axis=0) >= _FEWEST_SWEEPS // 2
    if np.count_nonzero(heard) < FEWEST_CHANNELS or len(rows) < _FEWEST_SWEEPS:
        raise InputError(
            f"{needs} in {_FEWEST_SWEEPS} sweeps; it has {np.count_nonzero(heard)} that were heard, in {len(rows)}."
        )
    # A level is free in each sweep, so bounds say nothing unless some reading beside them is exact.
    side = (saturated.astype(np.int8) - faded) * (fresh & exact[:, heard].any(axis=1, keepdims=True))
    read_s = np.where(fresh, readings.time_s[rows], table.time_s[kept, None])
    level_db = readings.rss_dbm[rows] - link.free_space_dbm(distance_m, table.channels_hz)
    patterns = Patterns(table.channels_hz[heard], read_s[:, heard], level_db[:, heard], exact[:, heard], side[:, heard])
    return patterns, table.warnings + notes

"""Lasting, abrupt jumps in level that all channels share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdrlab.arrays import Array
from sdrlab.findings import Finding
from sdrlab.formats.rss_table import Readings
from sdrlab.units import format_time


@dataclass(frozen=True)
class GainStep:
    time_s: float
    """Readings from this time on have the new gain."""
    size_db: float


def find_gain_steps(readings: Readings, residual_db: Array) -> list[GainStep]:
    """The steps in `residual_db`, which is each reading less some model, in order of time."""
    if readings.time_s is None:
        return []
    rows = np.flatnonzero(readings.received & np.isfinite(residual_db))
    time_s, index = np.unique(readings.time_s[rows], return_inverse=True)
    level_db = np.bincount(index, residual_db[rows]) / np.bincount(index)
    if len(level_db) < 80:
        return []
    jumps_db = np.diff(level_db)
    at = int(np.abs(jumps_db[30:-30]).argmax()) + 31
    size_db = float(np.median(level_db[at : at + 30]) - np.median(level_db[at - 30 : at]))
    if abs(size_db) < max(1.5, 8 * np.median(np.abs(jumps_db))) or abs(size_db - jumps_db[at - 1]) > abs(size_db) / 3:
        return []
    return [GainStep(float(time_s[at]), size_db)]


def step_levels_db(steps: Sequence[GainStep], time_s: Array) -> Array:
    """The sum of the steps up to each time, which is 0 before the first."""
    ordered = sorted(steps, key=lambda step: step.time_s)
    levels_db = np.cumsum([0.0, *(step.size_db for step in ordered)])
    return np.asarray(levels_db[np.searchsorted([step.time_s for step in ordered], time_s, side="right")])


def gain_step_finding(steps: Sequence[GainStep], treatment: str) -> Finding:
    """`treatment` is a whole sentence that says what the caller did about the steps."""
    listed = ", ".join(f"{step.size_db:+.1f} dB at {format_time(step.time_s)}" for step in steps)
    return Finding("gain_step", f"The level jumps by {listed}, and stays there. {treatment}")

"""Water level against time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from sdrlab.arrays import Array

M2_PERIOD_S = 12.4206012 * 3600
S2_PERIOD_S = 12 * 3600.0
TIDAL_DAY_S = 2 * M2_PERIOD_S
LONGEST_GAP_S = 5400.0
"""Hourly gauges are interpolated; a missing hour is not."""


@dataclass(frozen=True)
class Tide:
    """A gauge's valid readings, in order of time."""

    time_s: Array
    level_m: Array

    def at(self, time_s: Array | float) -> Array:
        """The level by cubic interpolation; NaN outside the record and in its long gaps.

        >>> Tide(np.array([0.0, 3600, 36000]), np.array([1.0, 1, 2])).at(np.array([1800, 7200])).tolist()
        [1.0, nan]
        """
        time_s = np.asarray(time_s, float)
        before = np.clip(np.searchsorted(self.time_s, time_s, "right") - 1, 0, len(self.time_s) - 2)
        earlier_s, later_s = self.time_s[before], self.time_s[before + 1]
        known = (later_s - earlier_s <= LONGEST_GAP_S) | (earlier_s == time_s) | (later_s == time_s)
        return np.where(known, self._spline(time_s), np.nan)

    @cached_property
    def mean_m(self) -> float:
        return float(self.level_m.mean())

    @cached_property
    def _spline(self) -> Any:
        steps_s = np.diff(self.time_s)
        weights = np.pad((steps_s <= LONGEST_GAP_S) / steps_s, 1)
        sides = np.pad(np.diff(self.level_m) / steps_s, 1) * weights
        slopes = (sides[:-1] + sides[1:]) / np.maximum(weights[:-1] + weights[1:], 1e-30)
        return CubicHermiteSpline(self.time_s, self.level_m, slopes, extrapolate=False)

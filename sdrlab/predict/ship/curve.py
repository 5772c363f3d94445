"""The stand-off distance of Lee, Dong and Meng: the first local maximum of SNR over a threshold, behind a ship."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from sdrlab.arrays import Array

_STEP = 0.005  # of the distance's natural logarithm, as are the widths
_WIDTHS = 0.02 * 1.3 ** np.arange(5)
_WANTED_ERROR_DB = 0.4
_LEAST_RISE_DB = 1.0
_TWICE = 1.44  # the variance that smoothing twice leaves, over that of once


class Peak(NamedTuple):
    behind_m: float
    level_db: float


@dataclass(frozen=True)
class Curve:
    """A level against the distance behind the ship, smoothed."""

    behind_m: Array
    level_db: Array
    error_db: Array
    """The standard error that the scatter of the readings leaves."""
    width: float = 0.0

    @property
    def least_rise_db(self) -> Array:
        """How far a maximum must stand out to be told from noise."""
        return np.maximum(4.5 * self.error_db, _LEAST_RISE_DB)

    @cached_property
    def peaks(self) -> list[Peak]:
        """Maxima that stand clear of the noise. Each lies at the middle of its top, which noise hardly moves."""
        tops, shape = find_peaks(self.level_db, prominence=self.least_rise_db)
        found = []
        for top, rise_db in zip(tops, shape["prominences"], strict=True):
            over_db = self.level_db - self.level_db[top] + min(rise_db / 2, 2.0)
            stretch = np.cumsum(over_db <= 0)
            weight = np.where((stretch == stretch[top]) & (over_db > 0), over_db, 0)
            middle_m = float(np.exp(np.average(np.log(self.behind_m), weights=weight)))
            # Noise lifts a maximum, by about its standard error.
            found.append(Peak(middle_m, float(self.level_db[top] - self.error_db[top])))
        return found

    def standoff_m(self, threshold_db: float) -> float | None:
        return next((peak.behind_m for peak in self.peaks if peak.level_db > threshold_db), None)

    def returns_m(self, threshold_db: float) -> float | None:
        """Where the level first rises over the threshold."""
        over = np.flatnonzero(self.level_db > threshold_db)
        return float(self.behind_m[over[0]]) if len(over) else None


def smoothed(behind_m: Array, level_db: Array, *, exact: bool = False, like: Curve | None = None) -> Curve:
    """Over 2 % of the distance, or as much more as the readings' number and scatter ask for; or just as `like` was."""
    cell = np.round(np.log(behind_m / behind_m.min()) / _STEP).astype(int)
    grid = np.log(behind_m.min()) + _STEP * np.arange(cell.max() + 1)
    count = np.bincount(cell).astype(float)
    mean_db, used = np.bincount(cell, level_db) / np.maximum(count, 1), count > 0
    noise_db = 0.0 if exact else _noise_db(mean_db[used], count[used])
    enough = (
        _TWICE * (noise_db / _WANTED_ERROR_DB) ** 2 * _STEP / np.median(count[cell]) / used.mean() / (2 * np.pi**0.5)
    )
    width = like.width if like else _WIDTHS[min(int(np.searchsorted(_WIDTHS, enough)), len(_WIDTHS) - 1)]
    cells = width / _STEP

    def blurred(values: Array | float, spread: float = cells) -> Array:
        return np.asarray(gaussian_filter1d(values * count, spread, mode="constant"))

    weight = np.maximum(blurred(1.0), 1e-30)
    # Smoothing lowers the maxima; smoothing what it left out, and adding that, restores them.
    once_db = blurred(mean_db) / weight
    twice_db = (once_db + blurred(mean_db - once_db) / weight)[used]
    variance = _TWICE * blurred(1.0, cells / 2**0.5)[used] / (2 * np.pi**0.5 * cells) / weight[used] ** 2
    error_db = like.error_db if like else np.interp(grid, grid[used], noise_db * np.sqrt(variance))
    return Curve(np.exp(grid), np.interp(grid, grid[used], twice_db), error_db, float(width))


def _noise_db(means_db: Array, counts: Array) -> float:
    """Of one reading, from each cell against its neighbours; so an error that many readings share counts in full."""
    if len(counts) < 3:
        return 0.0
    spreads = np.sqrt(np.convolve(1 / counts, [1, 4, 1], "valid"))
    return 1.4826 * float(np.median(np.abs(np.diff(means_db, 2)) / spreads))

"""The level at each height of the water, and the chance of a fade there when air, tide and gain are uncertain."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.usable import refuse_drowned_antennas
from sdrlab.arrays import Array
from sdrlab.data.readings import Readings

_LEVELS = 1500
_GAUGE_ERROR_M = 0.01


class Doubts(NamedTuple):
    """What is not known of the days ahead."""

    inverse_k_shifts: Array
    """Equally likely changes of the air."""
    level_db: float
    """The standard error of the level."""
    water_m: float = 0.0
    """The standard error of what else moves the fringes, as a change of the water's level."""


@dataclass(frozen=True)
class LevelModel:
    """A link with fixed air, and each channel's offset over water and over a dry bank."""

    model: AdjustedTwoRay
    offsets_db: dict[float, tuple[float, float]]

    def _readings(self, frequency_hz: float, tide_m: Array) -> Readings:
        count = len(tide_m)
        return Readings(
            source="forecast",
            rss_dbm=np.zeros(count),
            received=np.ones(count, bool),
            frequency_hz=np.full(count, frequency_hz),
            distance_m=np.full(count, self.model.link.distance_m),
            tide_m=tide_m,
        )

    def refuse_flooding(self, tide_m: Array) -> None:
        refuse_drowned_antennas(self.model, self._readings(1e9, tide_m))

    def levels_dbm(self, tide_m: Array) -> Array:
        """[channel, water level]."""
        dry = tide_m < (-np.inf if self.model.link.dries_m is None else self.model.link.dries_m)
        return np.array(
            [
                self.model.rss_dbm(self._readings(frequency_hz, tide_m)) + np.where(dry, dry_db, wet_db)
                for frequency_hz, (wet_db, dry_db) in self.offsets_db.items()
            ]
        )

    def fade_chances(
        self, tide_m: Array, tide_error_m: Array, doubts: Doubts, threshold_dbm: float
    ) -> tuple[Array, Array]:
        """The chance as [channel, time], and that of all channels at once.

        The tide's error takes few values: that of a gauge, and that of a prediction.
        """
        errors_m = np.hypot(tide_error_m, np.hypot(doubts.water_m, _GAUGE_ERROR_M))
        reach_m = 3 * errors_m.max()
        grid_m = np.linspace(tide_m.min() - reach_m, tide_m.max() + reach_m, _LEVELS)
        shifts = doubts.inverse_k_shifts
        by_level = np.zeros((len(self.offsets_db) + 1, _LEVELS))
        for shift in (self.model.parameters.inverse_k_shift + shifts).tolist():
            levels_dbm = replace(self, model=self.model.moved(inverse_k_shift=shift)).levels_dbm(grid_m)
            levels_dbm = np.vstack([levels_dbm, levels_dbm.max(axis=0)])
            by_level += ndtr((threshold_dbm - levels_dbm) / doubts.level_db) / len(shifts)
        chances = np.empty((len(by_level), len(tide_m)), np.float32)
        for error_m in np.unique(errors_m):
            smeared = gaussian_filter1d(by_level, error_m / (grid_m[1] - grid_m[0]), mode="nearest")
            chances[:, errors_m == error_m] = [np.interp(tide_m[errors_m == error_m], grid_m, row) for row in smeared]
        return chances[:-1], chances[-1]

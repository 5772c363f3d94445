"""The water level at a link."""

from dataclasses import dataclass

import numpy as np

from sdrlab.arrays import Array
from sdrlab.propagation.harmonics import Harmonics
from sdrlab.propagation.tides import Tide


@dataclass(frozen=True)
class Water:
    """The level at the link: the gauge's, `lag_s` later, with its swing about the mean times `scale`."""

    tide: Tide
    lag_s: float = 0.0
    scale: float = 1.0
    latitude_deg: float | None = None

    def at(self, time_s: Array) -> Array:
        return self._scaled(self.tide.at(time_s - self.lag_s))

    def _scaled(self, level_m: Array) -> Array:
        mean_m = self.tide.mean_m
        return np.asarray(mean_m + self.scale * (level_m - mean_m))

    def ahead(self, time_s: Array) -> tuple[Array, float | None, list[str]]:
        """The level, predicted where the file has none; what the harmonics leave, if they were needed; and warnings."""
        if np.isfinite(known_m := self.at(time_s)).all():
            return known_m, None, []
        harmonics = Harmonics(self.tide, self.latitude_deg)
        knots_s = np.arange(time_s[0] - 1800, time_s[-1] + 2400, 600) - self.lag_s
        predicted_m = self._scaled(harmonics.predict(knots_s).at(time_s - self.lag_s))
        return np.where(np.isnan(known_m), predicted_m, known_m), harmonics.residual_m, harmonics.warnings

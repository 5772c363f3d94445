"""The models that need no terrain."""

from typing import Any

import numpy as np

from sdrlab.arrays import Array
from sdrlab.dsp.scattering import Ray
from sdrlab.predict.absorption import uncounted_gas_warnings
from sdrlab.predict.base import PathModel
from sdrlab.propagation.two_ray import interference_db


class FreeSpace(PathModel):
    label = "Free space"

    def gain_db(self, distance_m: Array, frequency_hz: float) -> Array:
        return np.zeros(len(distance_m))


class TwoRayModel(PathModel):
    label = "Two-ray"
    _asked = False

    def gain_db(self, distance_m: Array, frequency_hz: float) -> Array:
        return self.link.two_ray().gain_db(distance_m, frequency_hz, self.link.surface_m)

    def rays(self, frequency_hz: float, water_m: float, random: Any) -> list[Ray]:
        assert self.link.distance_m is not None
        self.warn(uncounted_gas_warnings(self.link, self.link.distance_m, frequency_hz) if not self._asked else [])
        self._asked = True
        echo = self.link.two_ray().echo(self.link.distance_m, frequency_hz, water_m)
        # At low clearance, both rays are scaled to the diffracted field.
        scale = 10 ** (float(interference_db(echo) - interference_db(echo._replace(low=None))) / 20)
        return [Ray(0.0, scale), Ray(float(echo.delay_s), scale * complex(echo.coefficient))]

"""The two-ray model with its free parameters, evaluated on readings."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdrlab.analysis.readings import Water
from sdrlab.arrays import Array
from sdrlab.formats.link import Link
from sdrlab.formats.rss_table import Readings
from sdrlab.propagation.two_ray import Echo, interference_db

_CHUNK = 1 << 15


class Parameters(NamedTuple):
    """All are 0 or 1 for the link as surveyed."""

    tx_shift_m: float = 0.0
    rx_shift_m: float = 0.0
    strength: float = 1.0
    """Multiplies the reflection coefficient."""
    blur: float = 0.0
    lag_shift_s: float = 0.0
    tide_stretch: float = 1.0


@dataclass(frozen=True)
class Model:
    """Readings given to these methods have been `placed`."""

    link: Link
    water: Water | None = None
    parameters: Parameters = Parameters()  # noqa: RUF009 - immutable
    fixed_coefficient: bool = False
    """Use −`strength` at every angle in place of the surface's coefficient."""

    def moved(self, **changes: float) -> "Model":
        return replace(self, parameters=self.parameters._replace(**changes))

    def fitted_water(self) -> Water | None:
        if self.water is None:
            return None
        lag_s, scale = (self.water.lag_s + self.parameters.lag_shift_s, self.water.scale * self.parameters.tide_stretch)
        return replace(self.water, lag_s=lag_s, scale=scale)

    def tide_m(self, readings: Readings) -> Array:
        assert readings.tide_m is not None
        water = self.fitted_water()
        if water is None or readings.time_s is None or self.parameters[-2:] == (0.0, 1.0):
            return readings.tide_m
        moved_m = water.at(readings.time_s)
        return np.where(np.isnan(moved_m), readings.tide_m, moved_m)

    def heights_m(self, readings: Readings) -> tuple[Array | float, Array | float]:
        """Above the datum."""
        tx, rx = self.link.tx, self.link.rx
        tx_m = (tx.antenna_m or 0) if readings.tx_antenna_m is None else readings.tx_antenna_m
        rx_m = (rx.antenna_m or 0) if readings.rx_antenna_m is None else readings.rx_antenna_m
        return (tx.ground_m + tx_m + self.parameters.tx_shift_m, rx.ground_m + rx_m + self.parameters.rx_shift_m)

    def echo(self, readings: Readings) -> Echo:
        assert readings.distance_m is not None and readings.frequency_hz is not None
        tx_m, rx_m = self.heights_m(readings)
        rays = replace(
            self.link.two_ray(), tx_height_m=tx_m, rx_height_m=rx_m, reflection=1.0 if self.fixed_coefficient else None
        )
        return rays.echo(readings.distance_m, readings.frequency_hz, self.tide_m(readings))

    def free_space_dbm(self, readings: Readings) -> Array:
        assert readings.distance_m is not None and readings.frequency_hz is not None
        return self.link.free_space_dbm(readings.distance_m, readings.frequency_hz)

    def gain_db(self, readings: Readings) -> Array:
        """Over free space."""
        if len(readings) > _CHUNK:
            return np.concatenate(
                [self.gain_db(readings.take(slice(at, at + _CHUNK))) for at in range(0, len(readings), _CHUNK)]
            )
        return interference_db(self.echo(readings), self.parameters.strength, self.parameters.blur)

    def rss_dbm(self, readings: Readings) -> Array:
        return self.free_space_dbm(readings) + self.gain_db(readings)

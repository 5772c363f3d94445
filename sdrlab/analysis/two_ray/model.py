"""The two-ray model with its free parameters, evaluated on readings."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.data.water import Water
from sdrlab.propagation.two_ray import Echo, TwoRay, interference_db

_CHUNK = 1 << 15  # readings at a time; more leaves the processor's cache
_EDGE_NUDGES_S = (120.0, -120.0)


class Parameters(NamedTuple):
    """Changes to the link as surveyed. A search puts arrays here, to try many at once."""

    tx_shift_m: float = 0.0
    rx_shift_m: float = 0.0
    strength: float = 1.0
    """Multiplies the reflection coefficient."""
    blur: float = 0.0
    lag_shift_s: float = 0.0
    tide_stretch: float = 1.0
    datum_shift_m: float = 0.0
    """Raises both antennas."""
    inverse_k_shift: float = 0.0
    """Is added to 1 / k."""
    turn_rad: float = 0.0
    """Is added to a far transmitter's reflection, which reaches the antenna from below its main beam."""


@dataclass(frozen=True)
class MovingAir:
    """What is added to 1 / k as time passes. It is held at its first and last values outside `time_s`."""

    time_s: Array
    inverse_k_shift: Array


@dataclass(frozen=True)
class AdjustedTwoRay:
    """Readings given to these methods have been `placed`."""

    link: Link
    water: Water | None = None
    parameters: Parameters = Parameters()  # noqa: RUF009 - immutable
    fixed_coefficient: bool = False
    """Use −`strength` at every angle in place of the surface's coefficient."""
    beams: bool = True
    """Whether the antennas' beams weaken the reflection."""
    air: MovingAir | None = None

    @property
    def variant(self) -> tuple[bool, bool]:
        """How the reflection's strength is taken."""
        return self.fixed_coefficient, self.beams

    def moved(self, **changes: Any) -> "AdjustedTwoRay":
        return replace(self, parameters=self.parameters._replace(**changes))

    def with_bank(self, dries_m: float | None) -> "AdjustedTwoRay":
        return replace(self, link=self.link.model_copy(update={"dries_m": dries_m}))

    def fitted_water(self) -> Water | None:
        if self.water is None:
            return None
        lag_s = self.water.lag_s + self.parameters.lag_shift_s
        return replace(self.water, lag_s=lag_s, scale=self.water.scale * self.parameters.tide_stretch)

    def tide_m(self, readings: Readings) -> Array:
        """The water level at each reading, with the fitted lag and scale where the gauge's record allows."""
        assert readings.tide_m is not None
        water, unmoved = self.fitted_water(), (self.parameters.lag_shift_s, self.parameters.tide_stretch) == (0, 1)
        if water is None or readings.time_s is None or unmoved:
            return readings.tide_m
        moved_m = water.at(readings.time_s)
        # A reading that a change of lag has just pushed off the record takes the nearest level, or the fit would jump.
        for nudge_s in _EDGE_NUDGES_S:
            if not np.isnan(moved_m).any():
                return moved_m
            moved_m = np.where(np.isnan(moved_m), water.at(readings.time_s + nudge_s), moved_m)
        return np.where(np.isnan(moved_m), readings.tide_m, moved_m)

    def heights_m(self, readings: Readings) -> tuple[Numbers, Numbers]:
        """The transmitting and the receiving antenna's heights above the gauge's datum, or the water if it floats."""
        tx, rx, moved = self.link.tx, self.link.rx, self.parameters
        tx_m = (tx.antenna_m or 0) if readings.tx_antenna_m is None else readings.tx_antenna_m
        rx_m = (rx.antenna_m or 0) if readings.rx_antenna_m is None else readings.rx_antenna_m
        return (
            tx.base_m + tx_m + moved.tx_shift_m + moved.datum_shift_m * (not tx.floats),
            rx.base_m + rx_m + moved.rx_shift_m + moved.datum_shift_m * (not rx.floats),
        )

    def above_water_m(self, readings: Readings) -> tuple[Array, Array]:
        """The two antennas' heights above the water at each reading."""
        tx_m, rx_m = replace(self.rays(readings), dries_m=None).above_surface_m(self.tide_m(readings))
        return np.asarray(tx_m), np.asarray(rx_m)

    def k_factor(self, time_s: Array | None = None) -> Numbers:
        """The k-factor, at these times if the air moves. Refraction stops at that of a flat earth."""
        shift: Numbers = self.parameters.inverse_k_shift
        if self.air is not None and time_s is not None:
            shift = shift + np.interp(time_s, self.air.time_s, self.air.inverse_k_shift)
        return 1 / np.maximum(1 / self.link.k_factor + shift, 1e-9)

    def rays(self, readings: Readings) -> TwoRay:
        tx_m, rx_m = self.heights_m(readings)
        surveyed = self.link.two_ray()
        return replace(
            surveyed,
            beams=surveyed.beams if self.beams else None,
            tx_height_m=tx_m,
            rx_height_m=rx_m,
            k_factor=self.k_factor(readings.time_s),
            reflection=1.0 if self.fixed_coefficient else None,
        )

    def echo(self, readings: Readings) -> Echo:
        assert readings.frequency_hz is not None
        if readings.elevation_deg is not None:
            echo = self.rays(readings).far_echo(readings.elevation_deg, readings.frequency_hz, self.tide_m(readings))
            return echo._replace(phase_rad=echo.phase_rad + self.parameters.turn_rad)
        assert readings.distance_m is not None
        return self.rays(readings).echo(readings.distance_m, readings.frequency_hz, self.tide_m(readings))

    def phase_rad(self, readings: Readings) -> Array:
        """The reflection's lag from its longer path alone, which is quicker to find than the whole echo."""
        if readings.elevation_deg is not None:
            return replace(self, fixed_coefficient=True).echo(readings).phase_rad
        assert readings.distance_m is not None and readings.frequency_hz is not None
        return self.rays(readings).phase_rad(readings.distance_m, readings.frequency_hz, self.tide_m(readings))

    def free_space_dbm(self, readings: Readings) -> Array:
        """The level with no reflection. It is 0 for a far transmitter at an unknown distance."""
        assert readings.frequency_hz is not None
        if readings.distance_m is None:
            return np.zeros(len(readings))
        return self.link.free_space_dbm(readings.distance_m, readings.frequency_hz)

    def gain_db(self, readings: Readings) -> Array:
        """The level over that of free space."""
        if len(readings) <= _CHUNK:
            return interference_db(self.echo(readings), self.parameters.strength, self.parameters.blur)
        gain_db = np.empty(len(readings))
        for start in range(0, len(readings), _CHUNK):
            gain_db[start : start + _CHUNK] = self.gain_db(readings.take(slice(start, start + _CHUNK)))
        return gain_db

    def rss_dbm(self, readings: Readings) -> Array:
        return self.free_space_dbm(readings) + self.gain_db(readings)

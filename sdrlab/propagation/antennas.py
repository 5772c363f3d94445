"""Dishes, and measured radiation patterns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdrlab.arrays import Array, Numbers, to_db
from sdrlab.units import wavelength_m

_LOWEST_FIELD = 1e-3  # patterns give 0 where they were not measured
_SIDELOBE_POWER = 0.01


def dish_gain_dbi(diameter_m: float, frequency_hz: Numbers, efficiency: float) -> Array:
    """10·log10(η·(πD / λ)²).

    >>> round(float(dish_gain_dbi(1, 10e9, 0.55)), 1)
    37.8
    """
    return np.asarray(to_db(efficiency * (np.pi * diameter_m / wavelength_m(frequency_hz)) ** 2))


def dish_beamwidth_deg(diameter_m: float, frequency_hz: Any) -> Any:
    """Between the half-power points, 70·λ / D."""
    return 70 * wavelength_m(frequency_hz) / diameter_m


def beamwidth_deg(gain_dbi: float, efficiency: float) -> float:
    """That of a dish with this gain."""
    return 70 * math.pi * math.sqrt(efficiency) / 10 ** (gain_dbi / 20)


def beam_power(off_axis: Numbers, beamwidth: Numbers) -> Array:
    """A Gaussian main lobe, 1 on its axis and a half at half the beamwidth."""
    return np.asarray(2 ** (-4 * (off_axis / beamwidth) ** 2))


def lobed_power(off_axis: Numbers, beamwidth: Numbers) -> Array:
    """That lobe, with sidelobes 20 dB down in every other direction."""
    return np.asarray(np.maximum(beam_power(off_axis, beamwidth), _SIDELOBE_POWER))


@dataclass(frozen=True)
class Pattern:
    """Relative field strengths, as rows of an angle in degrees and a field. Either cut may be missing."""

    azimuth: Array | None = None
    rotation_deg: float = 0.0
    """Clockwise from north."""
    depression: Array | None = None
    """Angles below the horizontal are positive."""
    tilt_deg: float = 0.0
    tilt_bearing_deg: float = 0.0

    def loss_db(self, bearing_deg: float, elevation_deg: float) -> float:
        field = 1.0
        if self.azimuth is not None:
            field *= float(
                np.interp(bearing_deg - self.rotation_deg, self.azimuth[:, 0], self.azimuth[:, 1], period=360)
            )
        if self.depression is not None:
            tilt_deg = self.tilt_deg * math.cos(math.radians(bearing_deg - self.tilt_bearing_deg))
            field *= float(np.interp(-elevation_deg - tilt_deg, self.depression[:, 0], self.depression[:, 1]))
        return -20 * math.log10(max(field, _LOWEST_FIELD))

"""Modified refractivity against height: M = 10⁶·(n − 1 + z / a), in which the earth is flat and the rays curve."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.propagation.geometry import EARTH_RADIUS_M, STANDARD_K_FACTOR

STANDARD_M_PER_M = 1e6 / (STANDARD_K_FACTOR * EARTH_RADIUS_M)
_ROUGHNESS_LENGTH_M = 1.5e-4
_HIGHEST_TRAPPING_M = 2000.0  # over a flat earth a duct's M would fall without end


class Refractivity(Protocol):
    """Air that is the same all along the path."""

    def m_units(self, height_m: Numbers) -> Array:
        """M at these heights above the surface. A constant added to it changes nothing."""

    @property
    def trapping_top_m(self) -> float:
        """Above this height M never falls, so that no ray comes back down."""


@dataclass(frozen=True)
class EvaporationDuct:
    """The log-linear profile of neutral air, M = 0.1177·(z − h·ln((z + z₀) / z₀)), with z₀ = 0.15 mm.

    Another `k_factor` than 4/3 changes the linear term alone, and a `duct_m` of 0 leaves only that term.

    >>> heights_m = np.arange(30.0)
    >>> float(heights_m[EvaporationDuct(12).m_units(heights_m).argmin()])
    12.0
    """

    duct_m: float = 0.0
    k_factor: float = STANDARD_K_FACTOR

    def m_units(self, height_m: Numbers) -> Array:
        deficit = STANDARD_M_PER_M * self.duct_m * np.log1p(height_m / _ROUGHNESS_LENGTH_M)
        return np.asarray(1e6 * height_m / (self.k_factor * EARTH_RADIUS_M) - deficit)

    @property
    def trapping_top_m(self) -> float:
        return min(self.duct_m * self.k_factor / STANDARD_K_FACTOR, _HIGHEST_TRAPPING_M) if self.duct_m else 0.0


@dataclass(frozen=True)
class RefractivityTable:
    """Straight lines between rising heights, of which the first is 0. Above the last the air is standard.

    >>> RefractivityTable((0, 100), (330, 320)).m_units(np.array([50, 200])).round(1).tolist()
    [325.0, 331.8]
    """

    heights_m: tuple[float, ...]
    values: tuple[float, ...]

    def m_units(self, height_m: Numbers) -> Array:
        above_m = np.maximum(height_m - self.heights_m[-1], 0)
        return np.asarray(np.interp(height_m, self.heights_m, self.values) + STANDARD_M_PER_M * above_m)

    @property
    def trapping_top_m(self) -> float:
        falling = np.flatnonzero(np.diff(self.values) < 0)
        return self.heights_m[falling[-1] + 1] if len(falling) else 0.0


def refracted_slope(air: Refractivity, top_m: float, bottom_m: float = 0.1) -> float:
    """The most slope that a level ray can gain between two heights, √(2·Δm)."""
    return math.sqrt(2e-6 * np.ptp(air.m_units(np.linspace(bottom_m, max(top_m, bottom_m), 400))))

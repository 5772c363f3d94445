"""Rain on a terrestrial path: ITU-R P.838-3 for each kilometre, and P.530-17, section 2.4.1, for the whole of it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.propagation.reflection import Polarization
from sdrlab.propagation.validity import ValidRange, outside

RAIN_PERCENTS = ValidRange("shares of the year", 0.001, 1, "%")
"""Where P.530's scaling from 0.01 % holds."""

_TILT_DEG = {"horizontal": 0.0, "circular": 45.0, "vertical": 90.0}
_MOST_DISTANCE_FACTOR = 2.5


class _Fit(NamedTuple):
    """One of P.838's tables 1 to 4: Gaussians and a straight line in the logarithm of the frequency."""

    heights: tuple[float, ...]
    centres: tuple[float, ...]
    widths: tuple[float, ...]
    slope: float
    constant: float

    def at(self, frequency_hz: float) -> float:
        log_ghz = math.log10(frequency_hz / 1e9)
        terms = zip(self.heights, self.centres, self.widths, strict=True)
        bumps = sum(height * math.exp(-(((log_ghz - centre) / width) ** 2)) for height, centre, width in terms)
        return bumps + self.slope * log_ghz + self.constant


_LOG_K_HORIZONTAL = _Fit(
    (-5.33980, -0.35351, -0.23789, -0.94158),
    (-0.10008, 1.26970, 0.86036, 0.64552),
    (1.13098, 0.45400, 0.15354, 0.16817),
    -0.18961,
    0.71147,
)
_LOG_K_VERTICAL = _Fit(
    (-3.80595, -3.44965, -0.39902, 0.50167),
    (0.56934, -0.22911, 0.73042, 1.07319),
    (0.81061, 0.51059, 0.11899, 0.27195),
    -0.16398,
    0.63297,
)
_ALPHA_HORIZONTAL = _Fit(
    (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    0.67849,
    -1.95537,
)
_ALPHA_VERTICAL = _Fit(
    (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    -0.053739,
    0.83433,
)


def rain_coefficients(frequency_hz: float, tilt_deg: float, elevation_rad: float = 0.0) -> tuple[float, float]:
    """The k and α of γ = k·R^α dB/km, with R in mm/h. The polarisation's tilt is from the horizontal.

    >>> [round(value, 4) for value in rain_coefficients(10e9, 0)]
    [0.0122, 1.2571]
    """
    horizontal_share = (1 + math.cos(elevation_rad) ** 2 * math.cos(math.radians(2 * tilt_deg))) / 2
    horizontal = horizontal_share * 10 ** _LOG_K_HORIZONTAL.at(frequency_hz)
    vertical = (1 - horizontal_share) * 10 ** _LOG_K_VERTICAL.at(frequency_hz)
    k = horizontal + vertical
    return k, (horizontal * _ALPHA_HORIZONTAL.at(frequency_hz) + vertical * _ALPHA_VERTICAL.at(frequency_hz)) / k


@dataclass(frozen=True, kw_only=True)
class RainPath:
    """One channel of a path in its climate's rain."""

    distance_m: float
    frequency_hz: float
    polarization: Polarization
    rate_mm_per_h: float
    """The rate that is exceeded for 0.01 % of the year."""
    inclination_rad: float = 0.0

    @property
    def loss_db(self) -> float:
        """The loss that is exceeded for 0.01 % of the year. The scaling law puts it at 0.998 of `reference_db`."""
        return self.exceeded_db(0.01)

    @property
    def reference_db(self) -> float:
        """The loss that P.530 scales to each share of the year, γ·r·d, by its equations 32 and 33.

        P.838's fit starts at 1 GHz. A lower frequency is given the loss at 1 GHz, which is a small upper bound.
        """
        frequency_hz = max(self.frequency_hz, 1e9)
        km = self.distance_m / 1e3
        k, alpha = rain_coefficients(frequency_hz, _TILT_DEG[self.polarization], self.inclination_rad)
        shortening = 0.477 * km**0.633 * self.rate_mm_per_h ** (0.073 * alpha) * (frequency_hz / 1e9) ** 0.123
        shortening -= 10.579 * (1 - math.exp(-0.024 * km))
        return float(k * self.rate_mm_per_h**alpha * km / max(shortening, 1 / _MOST_DISTANCE_FACTOR))

    def _scaling(self) -> tuple[float, float, float]:
        """C₁, C₂ and C₃ of equation 35."""
        c0 = 0.12 + 0.4 * math.log10(max(self.frequency_hz / 10e9, 1)) ** 0.8
        return 0.07**c0 * 0.12 ** (1 - c0), 0.855 * c0 + 0.546 * (1 - c0), 0.139 * c0 + 0.043 * (1 - c0)

    def exceeded_db(self, percent: float) -> float:
        """The loss that is exceeded for `percent` of the year, by equation 34."""
        c1, c2, c3 = self._scaling()
        # Far outside its range the law turns over; it is held at its peak from there on.
        log_percent = max(math.log10(percent), -c2 / (2 * c3))
        return float(self.reference_db * c1 * 10 ** (-log_percent * (c2 + c3 * log_percent)))

    def outage_fraction(self, margin_db: Numbers) -> Array:
        """The share of the year in which rain takes more than the margin: equation 34 backwards.

        It is 1 without a margin, and 0 for a margin beyond the peak of the law.
        """
        c1, c2, c3 = self._scaling()
        depth = np.log10(np.maximum(margin_db, 1e-9) / max(self.reference_db * c1, 1e-30))
        discriminant = c2**2 - 4 * c3 * depth
        percent = 10 ** ((np.sqrt(np.maximum(discriminant, 0)) - c2) / (2 * c3)) * (discriminant >= 0)
        return np.where(np.asarray(margin_db) < 0, 1.0, np.minimum(percent / 100, 1))

    def warnings(self, *percents: float) -> list[str]:
        """Say what lies outside P.530's ranges, of the path and of these shares of the year."""
        return outside(
            "P.530 rain",
            (ValidRange("frequencies", 1, 100, "GHz"), self.frequency_hz / 1e9),
            (ValidRange("distances", 0, 60, "km"), self.distance_m / 1e3),
            *((RAIN_PERCENTS, float(f"{percent:.6g}")) for percent in percents),
        )

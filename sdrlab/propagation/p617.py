"""Troposcatter loss by ITU-R P.617, revisions 3 and 5, restated from public implementations of them."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

from sdrlab.propagation.geometry import EARTH_RADIUS_M
from sdrlab.propagation.validity import ValidRange, outside

SCALE_HEIGHT_M = 7350.0
"""Of the refractivity, in P.453's reference atmosphere."""

LEAST_SCATTER_ANGLE_RAD = 5e-3
"""The bottom of P.617's range."""


class Climate(NamedTuple):
    name: str
    meteorology_db: float
    structure_per_km: float
    spread: tuple[float, float, float, tuple[float, float, float, float]] | None = None
    """Y90 as a curve in distance: its value under 100 km, its value beyond the limit, that limit, and the cubic."""


CLIMATES = (
    Climate("sea", 26.00, 0.27),
    Climate("equatorial", 39.60, 0.33, (-8.2, -3.4, 1000, (-10.2, 0.02242, -2.569e-5, 1.006e-8))),
    Climate("continental subtropical", 29.73, 0.27),
    Climate("maritime subtropical", 19.30, 0.32, (-10.845, -8.4, 465, (-2.645, -0.122, 4.45e-4, -4.5e-7))),
    Climate("desert", 38.50, 0.27, (-11.5, -4.0, 550, (-12.1, -4.18e-4, 7.444e-5, -8.519e-8))),
    Climate("continental temperate", 29.73, 0.27),
    Climate("maritime temperate", 33.20, 0.27),
)


def coupling_loss_db(gains_dbi: float) -> float:
    """What narrow beams lose by lighting only part of the scattering volume; for the sum of both gains."""
    return 0.07 * math.exp(0.055 * gains_dbi)


@dataclass(frozen=True, kw_only=True)
class TransHorizonPath:
    """A path beyond the horizon. Its losses are between isotropic antennas, and leave out the coupling loss."""

    distance_m: float
    horizons_rad: tuple[float, float]
    heights_m: tuple[float, float]
    """Of the antennas, above the sea."""
    k_factor: float

    @property
    def radius_m(self) -> float:
        return self.k_factor * EARTH_RADIUS_M

    @property
    def scatter_angle_rad(self) -> float:
        return self.distance_m / self.radius_m + sum(self.horizons_rad)

    def stretched(self, distance_m: float) -> "TransHorizonPath":
        return replace(self, distance_m=distance_m)

    def over_chord_rad(self, end: int, elevation_rad: float) -> float:
        """An elevation at the transmitter (0) or the receiver (1), as an angle over the straight line between them."""
        climb = (self.heights_m[1 - end] - self.heights_m[end]) / self.distance_m
        return elevation_rad + self.distance_m / (2 * self.radius_m) - climb

    @property
    def _rise_km(self) -> float:
        return self.scatter_angle_rad**2 * self.radius_m / 8e3

    def height_loss_db(self, climate: Climate) -> float:
        """L_N, for the thinner air at the height of the common volume."""
        over_chord_km, structure = self.scatter_angle_rad * self.distance_m / 4e3, climate.structure_per_km
        return 20 * math.log10(5 + structure * over_chord_km) + 4.34 * structure * self._rise_km

    def spread_db(self, climate: Climate, frequency_hz: float) -> float:
        """−Y90: from the median loss to that which is not exceeded for 90 % of the year."""
        if climate.spread is None:
            fading = math.exp(-0.137 * self._rise_km)
            return (
                9.5 + 3 * fading if climate.name == "sea" else 2.2 + (8.1 - 2.3e-10 * min(frequency_hz, 4e9)) * fading
            )
        near_db, far_db, limit_km, cubic = climate.spread
        span_km = self.scatter_angle_rad * self.radius_m / 1e3
        between_db = sum(factor * span_km**power for power, factor in enumerate(cubic))
        return -(near_db if span_km < 100 else far_db if span_km >= limit_km else between_db)

    def _logs_db(self, frequency_hz: float, factors: tuple[float, float, float]) -> float:
        values = (frequency_hz / 1e6, self.distance_m / 1e3, self.scatter_angle_rad * 1e3)
        return sum(factor * math.log10(value) for factor, value in zip(factors, values, strict=True))

    def basic_loss_p617_3_db(self, frequency_hz: float, percent: float, climate: Climate) -> float:
        """The loss that is not exceeded for `percent` of the year. P.617's table of C(q) is a normal distribution's."""
        deviates = NormalDist().inv_cdf(percent / 100) / NormalDist().inv_cdf(0.9)
        median_db = climate.meteorology_db + self._logs_db(frequency_hz, (30, 10, 30)) + self.height_loss_db(climate)
        return median_db + deviates * self.spread_db(climate, frequency_hz)

    def basic_loss_p617_5_db(
        self, frequency_hz: float, percent: float, refractivity: float, lapse_n_per_km: float, surface_m: float
    ) -> float:
        """The same from the sea-level refractivity and its fall over the first kilometre; without ducting."""
        tx_m, rx_rad = self.heights_m[0], self.over_chord_rad(1, self.horizons_rad[1])
        reach_m = self.distance_m * math.sin(rx_rad) / math.sin(self.scatter_angle_rad)
        volume_m = tx_m + reach_m * (reach_m / (2 * self.radius_m) + math.sin(self.horizons_rad[0]))
        rarity = math.copysign(math.log10(50 / min(percent, 100 - percent)) ** 0.67, percent - 50)
        air_db = 0.18 * refractivity * math.exp(-surface_m / SCALE_HEIGHT_M) - 0.23 * lapse_n_per_km
        spread_db = 0.035 * refractivity * math.exp(-volume_m / SCALE_HEIGHT_M)
        return air_db + self._logs_db(frequency_hz, (22, 17, 35)) + rarity * spread_db

    def warnings(self, frequency_hz: float, percents: list[float], gains_dbi: float) -> list[str]:
        return outside(
            "P.617",
            (ValidRange("frequencies", 200, 5000, "MHz"), frequency_hz / 1e6),
            (ValidRange("distances", 100, 1000, "km"), self.distance_m / 1e3),
            (ValidRange("scatter angles", 1e3 * LEAST_SCATTER_ANGLE_RAD, 200, "mrad"), self.scatter_angle_rad * 1e3),
            (ValidRange("gains that add up to", 0, 110, "dBi"), gains_dbi),
            *((ValidRange("shares of the year", 20, 99.99, "%"), percent) for percent in percents),
        )

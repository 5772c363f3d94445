"""How often atmospheric multipath takes a line-of-sight link under its threshold."""

import math
from dataclasses import dataclass

from sdrlab.propagation.validity import ValidRange, outside


def barnett_vigants_occurrence(
    distance_m: float, frequency_hz: float, terrain_factor: float, climate_factor: float
) -> float:
    """6·10⁻⁷·A·B·f·d³, with f in GHz and d in km."""
    return 6e-7 * terrain_factor * climate_factor * frequency_hz / 1e9 * (distance_m / 1e3) ** 3


def barnett_vigants_outage(occurrence: float, margin_db: float) -> float:
    """The share of the year."""
    return min(occurrence * 10 ** (-margin_db / 10), 1.0) if margin_db > 0 else 1.0


def barnett_vigants_warnings(distance_m: float, frequency_hz: float, margin_db: float) -> list[str]:
    return outside(
        "Barnett-Vigants",
        (ValidRange("frequencies", 1, 15, "GHz"), frequency_hz / 1e9),
        (ValidRange("distances", 0, 100, "km"), distance_m / 1e3),
        (ValidRange("fade margins", 15, 100, "dB"), margin_db),
    )


def p530_outage(occurrence_percent: float, margin_db: float) -> float:
    """The share of the worst month in which a fade is deeper than the margin, at any depth.

    Deep fades lose a decade for each 10 dB. Shallow ones follow P.530's curve from there to 63 % at 0 dB.
    """
    if margin_db <= 0:
        return 1.0
    joint_db = 25 + 1.2 * math.log10(occurrence_percent)
    deep = occurrence_percent / 100 * 10 ** (-max(margin_db, joint_db) / 10)
    if margin_db >= joint_db or deep >= 1:
        return min(deep, 1.0)

    def scale(depth_db: float) -> float:
        return (1 + 0.3 * 10 ** (-depth_db / 20)) * 10 ** (-0.016 * depth_db)

    def offset(depth_db: float) -> float:
        return 4.3 * (10 ** (-depth_db / 20) + depth_db / 800)

    shape = (-20 * math.log10(-math.log1p(-deep)) / joint_db - 2) / scale(joint_db) - offset(joint_db)
    slope = 2 + scale(margin_db) * (shape + offset(margin_db))
    return -math.expm1(-(10 ** (-slope * margin_db / 20)))


@dataclass(frozen=True, kw_only=True)
class P530:
    """A path as revision 17 describes it for detailed design."""

    distance_m: float
    inclination_rad: float
    lower_antenna_m: float
    """Above sea level."""
    gradient_n_per_km: float
    """dN1: the refractivity's gradient in the lowest 65 m, not exceeded for 1 % of the year."""
    area_roughness_m: float

    def occurrence_percent(self, frequency_hz: float) -> float:
        """p₀ = K·d^3.4·(1 + |ε|)^−1.03·f^0.8·10^(−0.00076·h)."""
        climate = 10 ** (-4.4 - 0.0027 * self.gradient_n_per_km) * (10 + self.area_roughness_m) ** -0.46
        path = (self.distance_m / 1e3) ** 3.4 * (1 + 1e3 * self.inclination_rad) ** -1.03
        return float(climate * path * (frequency_hz / 1e9) ** 0.8 * 10 ** (-0.00076 * self.lower_antenna_m))

    def warnings(self, frequency_hz: float) -> list[str]:
        return outside(
            "P.530 multipath",
            (ValidRange("frequencies", 0.45, 37, "GHz"), frequency_hz / 1e9),
            (ValidRange("distances", 7.5, 185, "km"), self.distance_m / 1e3),
            (ValidRange("inclinations", 0, 37, "mrad"), 1e3 * self.inclination_rad),
            (ValidRange("a lower antenna", 17, 2300, "m above the sea"), self.lower_antenna_m),
            (ValidRange("gradients", -860, -150, "N/km"), self.gradient_n_per_km),
            (ValidRange("occurrence factors", 0, 2000, "%"), self.occurrence_percent(frequency_hz)),
        )

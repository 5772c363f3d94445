"""Longley-Rice (the Irregular Terrain Model 1.2.2), on the routines of itmlogic."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from itmlogic.lrprop import lrprop
from itmlogic.misc.qerfi import qerfi
from itmlogic.preparatory_subroutines.dlthx import dlthx
from itmlogic.preparatory_subroutines.hzns import hzns
from itmlogic.preparatory_subroutines.qlra import qlra
from itmlogic.preparatory_subroutines.qlrps import qlrps
from itmlogic.preparatory_subroutines.zlsq1 import zlsq1
from itmlogic.statistics.avar import avar

from sdrlab.propagation.reflection import Polarization, Surface
from sdrlab.propagation.terrain import Hop
from sdrlab.propagation.two_ray import free_space_loss_db
from sdrlab.propagation.validity import ValidRange, outside

_NAME = "Longley-Rice"
_State = dict[str, Any]


class Loss(NamedTuple):
    loss_db: float
    """The basic transmission loss; NaN where the model's own arithmetic fails."""
    mode: str
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class Itm:
    surface: Surface
    polarization: Polarization
    climate: int
    refractivity: float
    """At sea level, in N-units."""
    percentages: tuple[float, float, float]
    """Of time, locations and situations."""
    variability: int
    """NTIA's MDVAR."""

    def over_terrain(self, hop: Hop, frequency_hz: float) -> Loss:
        """The point-to-point mode. It sees the ground, and no trees or buildings."""
        ground_m = hop.terrain.even().ground_m
        steps = len(ground_m) - 1
        middle_m = ground_m[steps // 10 : steps - steps // 10 + 1]
        state = self._state(hop.antennas_m, frequency_hz, float(middle_m.mean()))
        state |= {"dist": hop.length_m, "mdp": -1}
        _survey(state, [steps, hop.length_m / steps, *ground_m.tolist()])
        return self._loss(state, hop.length_m, frequency_hz)

    def over_area(
        self,
        distance_m: float,
        antennas_m: tuple[float, float],
        irregularity_m: float,
        siting: tuple[int, int],
        frequency_hz: float,
    ) -> Loss:
        """The area mode, for terrain known only by the spread between its tenth and ninetieth percentiles."""
        state = self._state(antennas_m, frequency_hz, 0.0) | {"dh": irregularity_m, "mdvarx": -1, "klimx": 0}
        return self._loss(qlra(siting, state), distance_m, frequency_hz)

    def _state(self, antennas_m: tuple[float, float], frequency_hz: float, altitude_m: float) -> _State:
        constants = qlrps(
            frequency_hz / 1e6, altitude_m, self.refractivity, self.polarization == "vertical", *self.surface
        )
        state = dict(zip(("wn", "gme", "ens", "zgnd"), constants, strict=True))
        heights_m = [max(height_m, 0.01) for height_m in antennas_m]
        return state | {"hg": heights_m, "klim": self.climate, "mdvar": self.variability, "lvar": 5, "kwx": 0}

    def _loss(self, state: _State, distance_m: float, frequency_hz: float) -> Loss:
        warnings = outside(
            _NAME,
            (ValidRange("frequencies", 20, 20_000, "MHz"), frequency_hz / 1e6),
            (ValidRange("distances", 1, 2000, "km"), distance_m / 1e3),
            (ValidRange("a surface refractivity", 250, 400, "N-units"), state["ens"]),
            *((ValidRange("antennas", 0.5, 3000, "m"), height_m) for height_m in state["hg"]),
            *((ValidRange("percentages", 0.1, 99.9), percent) for percent in self.percentages),
            (ValidRange("horizon angles", 0, 200, "mrad"), 1e3 * max(abs(state["the"][0]), abs(state["the"][1]))),
        )
        if self.polarization == "circular":
            warnings.append(f"{_NAME} has no circular polarisation; horizontal is taken.")
        try:
            with np.errstate(all="raise", under="ignore"):
                state = lrprop(distance_m, state)
                excess_db = float(avar(*qerfi([percent / 100 for percent in self.percentages]), state)[0])
        except (ArithmeticError, ValueError, TypeError):
            return Loss(math.nan, "none", [*warnings, f"{_NAME} has no answer for this geometry."])
        if not all(0.1 <= state["dl"][end] / state["dls"][end] <= 3 for end in (0, 1)):
            warnings.append(f"{_NAME} holds for horizons 0.1 to 3 times as far as a smooth earth's; one here is not.")
        if distance_m < state["dmin"]:
            warnings.append(f"{_NAME} holds for paths no steeper than 200 mrad, and this one is.")
        scattered = distance_m > max(state["dlsa"], state.get("dx", math.inf))
        mode = "line of sight" if distance_m < state["dla"] else "troposcatter" if scattered else "diffraction"
        return Loss(excess_db + float(free_space_loss_db(distance_m, frequency_hz)), mode, warnings)


def _survey(state: _State, profile: list[Any]) -> None:
    """Find the horizons, the irregularity and the effective heights.

    itmlogic 1.2 has `qlrpfl` for this, but on a clear path that takes the receiver's ground from the last point but
    one, which is up to 19 dB wrong on a quay.
    """
    distance_m, masts_m, curvature = state["dist"], np.array(state["hg"]), state["gme"]
    angles, horizons = hzns(profile, distance_m, state["hg"], curvature)
    angles_rad, horizons_m = np.array([angles[0], angles[1]]), np.array([horizons[0], horizons[1]])
    foreground_m = np.minimum(15 * masts_m, 0.1 * horizons_m)
    start_m, stop_m = float(foreground_m[0]), float(distance_m - foreground_m[1])
    state["dh"] = irregularity_m = dlthx(profile, start_m, stop_m)

    def effective_m(tx_line_m: float, rx_line_m: float) -> Any:
        return masts_m + np.maximum([profile[2] - tx_line_m, profile[-1] - rx_line_m], 0)

    def shortening(heights_m: Any) -> Any:
        return np.exp(-0.07 * np.sqrt(irregularity_m / np.maximum(heights_m, 5)))

    if horizons_m.sum() < 1.5 * distance_m:
        heights_m = effective_m(
            zlsq1(profile, start_m, 0.9 * horizons_m[0])[0], zlsq1(profile, distance_m - 0.9 * horizons_m[1], stop_m)[1]
        )
    else:
        heights_m = effective_m(*zlsq1(profile, start_m, stop_m))
        reach_m = np.sum(np.sqrt(2 * heights_m / curvature) * shortening(heights_m))
        heights_m = heights_m * max(distance_m / reach_m, 1) ** 2
        smooth_m = np.sqrt(2 * heights_m / curvature)
        horizons_m = smooth_m * shortening(heights_m)
        angles_rad = (0.65 * irregularity_m * (smooth_m / horizons_m - 1) - 2 * heights_m) / smooth_m
    state |= {"he": heights_m.tolist(), "dl": horizons_m.tolist(), "the": angles_rad.tolist()}

"""What may be wrong with the link file or the clock, and the freedom that each such fault gives the fit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sdrlab.analysis.two_ray.fit import Freedom, Leeway
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.sample import Sample

Geometry = Literal["surveyed", "k_factor", "datum", "heights", "tide_scale"]

LONGEST_LAG_S = 14.5 * 3600
"""A little more than the farthest time zone."""
WIDEST_RATIO = 3.5
"""How far other heights and tidal ranges may be from the link file's: enough for feet taken as metres."""

# A toll is the evidence, in nats, that a fault must bring before it is believed. It stands for the rarity of the
# fault and for the number of values that its search tries. Higher tolls miss small faults; lower ones invent them.
_GEOMETRY_TOLLS: dict[Geometry, float] = {"surveyed": 0, "k_factor": 5.5, "datum": 5, "heights": 10, "tide_scale": 14}
_CLOCK_TOLL = 10.0
_BANK_TOLL = 12.0

_DATUM_SIGMA_M = 3.0  # chart datum lies up to 7 m under the land's
_LARGEST_DATUM_SHIFT_M = 12.0
_HEIGHT_SIGMA = 0.3  # of the height above the water, where the survey is not believed


@dataclass(frozen=True)
class Hypothesis:
    geometry: Geometry = "surveyed"
    clock: bool = False
    """The readings and the tide are at another lag."""
    bank: bool = False
    """The reflection falls on a bank that dries, and the link file does not say so."""

    @property
    def is_other_link(self) -> bool:
        """Whether the fringes' spacing is free, so that a fit says nothing for the link file."""
        return self.geometry in ("heights", "tide_scale")

    @property
    def toll(self) -> float:
        return _GEOMETRY_TOLLS[self.geometry] + _CLOCK_TOLL * self.clock + _BANK_TOLL * self.bank


AS_SURVEYED = Hypothesis()


def freedom_of(hypothesis: Hypothesis, surveyed: AdjustedTwoRay, sample: Sample, fit_tide: bool) -> Freedom:
    """With `fit_tide`, the tide's lag and scale are free whatever the hypothesis."""
    readings, link = sample.readings, surveyed.link
    echo = surveyed.echo(readings)
    ends = {"tx_shift_m": link.tx, "rx_shift_m": link.rx}
    above_m = dict(zip(ends, surveyed.above_water_m(readings), strict=True))
    if readings.elevation_deg is not None:
        del above_m["tx_shift_m"]

    freedom = {}
    for name, clear_m in above_m.items():
        usual_m, error_m = float(np.median(clear_m)), ends[name].height_error_m
        if hypothesis.geometry == "heights":
            lowest_m = max(usual_m / WIDEST_RATIO - usual_m, -0.95 * float(clear_m.min()))
            sigma_m = max(_HEIGHT_SIGMA * usual_m, error_m)
            freedom[name] = Leeway(lowest_m, (WIDEST_RATIO - 1) * usual_m, sigma_m, 1e-5)
        else:
            reach_m = min(0.5 * usual_m, max(6 * error_m, 0.05 * usual_m))
            freedom[name] = Leeway(-reach_m, reach_m, error_m, 1e-5)

    strongest = 1 if surveyed.fixed_coefficient else np.clip(1 / max(np.abs(echo.coefficient).max(), 1e-9), 1, 4)
    freedom["strength"] = Leeway(0, float(strongest), 10, 1e-4)
    # At a nearly constant path difference, blur cannot be told from a weaker reflection and an offset.
    low_rad, high_rad = np.quantile(echo.phase_rad, [0.05, 0.95])
    if high_rad > 2 * low_rad and not sample.is_fixed_link:
        freedom["blur"] = Leeway(1e-4, 0.5, 10, 1e-5)

    if readings.elevation_deg is not None:
        freedom["turn_rad"] = Leeway(-np.pi, np.pi, 1, 1e-4)
    if hypothesis.geometry in ("datum", "tide_scale"):
        ashore_m = [float(clear_m.min()) for name, clear_m in above_m.items() if not ends[name].floats]
        lowest_m = -0.9 * min(ashore_m, default=np.inf)
        freedom["datum_shift_m"] = Leeway(
            max(lowest_m, -_LARGEST_DATUM_SHIFT_M), _LARGEST_DATUM_SHIFT_M, _DATUM_SIGMA_M, 1e-5
        )
    if hypothesis.geometry == "k_factor":
        freedom["inverse_k_shift"] = inverse_k_leeway(surveyed)
    if hypothesis.geometry == "tide_scale":
        freedom["tide_stretch"] = Leeway(1 / WIDEST_RATIO, WIDEST_RATIO, 1, 1e-5)
    elif fit_tide:
        freedom["tide_stretch"] = Leeway(0.3, 2, 1, 1e-5)
    if hypothesis.clock or fit_tide:
        freedom["lag_shift_s"] = Leeway(-LONGEST_LAG_S, LONGEST_LAG_S, 4 * 3600, 1)
    return freedom


def inverse_k_leeway(surveyed: AdjustedTwoRay) -> Leeway:
    sigma = max(surveyed.link.inverse_k_sigma, 1e-6)
    return Leeway(max(-3 * sigma, -1 / surveyed.link.k_factor), 3 * sigma, sigma, 1e-5)

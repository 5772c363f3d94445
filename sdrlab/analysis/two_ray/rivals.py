"""Models without a reflection, each with the baselines that two-ray has.

These are smooth in the tide or the distance. What is smooth in time is granted to every model by `bands`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdrlab.analysis.two_ray.censored import Levels
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.arrays import Array

COST_OF_A_NUMBER = 1.0
"""Nats, for each number that a model fits. It gains half of that on noise alone."""
_RATE_OVER_S = 1200.0


@dataclass(frozen=True)
class Rival:
    name: str
    levels: Levels
    regressors: Array
    misfit_db: Array
    """With nothing left out, which favours the rival."""
    cost: float
    by_channel: bool
    """Whether each channel has a curve of its own, so that it can fit the fringes of a short stretch too."""

    def holdout_error_db(self, fold: Array) -> Array:
        error_db = np.empty(len(fold))
        for left_out in np.unique(fold):
            rows = fold == left_out
            seen = self.levels.take(~rows)
            found = seen.regress(regressors=self.regressors[~rows])
            gain_db = self.regressors[rows] @ found.slopes
            error_db[rows] = self.levels.take(rows).error_db(gain_db, found.baselines, seen.measured_groups())
        return error_db


def rivals(model: AdjustedTwoRay, sample: Sample) -> list[Rival]:
    """The plainest comes first. They get the clock and the bank of `model`, as well as the gauge's own clock."""
    found = []
    for name, levels, regressors in _forms(model, sample):
        fitted = levels.regress(regressors=regressors)
        misfit_db = levels.misfit_db(fitted.error_db, fitted.sigma_db)
        own_slopes = 0 if sample.has_tracks or levels.trend is None else levels.trend.shape[1] * sample.bands.channels
        cost = sample.bands.cost(misfit_db) + COST_OF_A_NUMBER * (regressors.shape[1] + own_slopes)
        found.append(Rival(name, levels, regressors, misfit_db, cost, own_slopes > 0))
    return found


def _scaled(values: Array) -> Array:
    return np.asarray((2 * values - values.max() - values.min()) / max(np.ptp(values), 1e-9))


def _forms(model: AdjustedTwoRay, sample: Sample) -> Iterator[tuple[str, Levels, Array]]:
    readings, levels = sample.readings, sample.levels_for(model)
    plain = np.empty((len(sample), 0))
    if readings.distance_m is not None and np.ptp(readings.distance_m) > 0:
        plain = np.log10(readings.distance_m / np.median(readings.distance_m))[:, None]
    yield "a steady level", levels, plain
    if sample.axis != "tide_m":
        return
    for lag_shift_s in dict.fromkeys([0.0, model.parameters.lag_shift_s]):
        tide = _scaled(model.moved(lag_shift_s=lag_shift_s).tide_m(readings))
        later_m, earlier_m = (
            model.moved(lag_shift_s=lag_shift_s + by_s).tide_m(readings) for by_s in (-_RATE_OVER_S, _RATE_OVER_S)
        )
        rate = (later_m - earlier_m) / max(np.abs(later_m - earlier_m).max(), 1e-9)
        # With the rate of rise, a loss may lead or lag the water.
        curve = np.column_stack([tide, tide**2, tide**3, rate, rate * tide])
        yield "a loss that follows the tide", levels, np.hstack([plain, curve])
        if sample.bands.channels > 1:
            yield (
                "a loss that follows the tide on each channel",
                replace(levels, trend=curve[:, :2]),
                np.hstack([plain, curve[:, 2:]]),
            )

"""What a fit says, and how surely: confidence intervals that allow for autocorrelation.

The fit is linearised, and repeated without each of a few long blocks of readings (a block
jackknife). The survey's own error is added for whatever the data leaves to the survey.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sdrlab.analysis.fit import Fit, Fitter
from sdrlab.analysis.model import Model
from sdrlab.arrays import Array
from sdrlab.formats.rss_table import Readings

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimates:
    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    inseparable: list[list[str]]
    """Sets of parameters that the data cannot tell apart."""


def _quantities(model: Model, readings: Readings, with_tide: bool) -> dict[str, float]:
    tx_m, rx_m = (float(np.mean(height_m)) for height_m in model.heights_m(readings))
    water_m = float(model.tide_m(readings).mean())
    values = {
        "tx_height_m": tx_m,
        "rx_height_m": rx_m,
        "height_product_m2": (tx_m - water_m) * (rx_m - water_m),
        "reflection": float(np.abs(model.echo(readings).coefficient).mean()) * model.parameters.strength,
        "blur": model.parameters.blur,
    }
    water = model.fitted_water()
    return values | ({"tide_lag_s": water.lag_s, "tide_scale": water.scale} if water and with_tide else {})


def estimate(fitter: Fitter, fit: Fit, blocks: Array) -> Estimates:
    """`blocks` numbers the long blocks, for all readings."""
    readings, levels, blocks, free = fitter.readings, fitter.levels, blocks[fitter.rows], fitter.free
    lower, upper = fitter.bounds(fit.model)
    span, best = upper - lower, np.array(fit.model.parameters[:free])
    values, gain_db = _quantities(fit.model, readings, free > 4), fit.model.gain_db(readings)

    # Columns are the parameters, as shares of their ranges, and then the groups' offsets.
    design = np.zeros((len(readings), free + levels.groups))
    design[np.arange(len(readings)), free + levels.group] = 1
    effects = np.zeros((len(values) + 1, design.shape[1]))
    effects[-1, free:] = 1 / levels.groups
    for index, step in enumerate([1e-5, 1e-5, 1e-4, 1e-2, 1e-5, 1e-5][:free]):
        nudged = fitter.with_values(fit.model, best + step * span * (np.arange(free) == index))
        design[:, index] = (nudged.gain_db(readings) - gain_db) / step
        effects[:-1, index] = (
            np.subtract([*_quantities(nudged, readings, free > 4).values()], [*values.values()]) / step
        )
    values["offset_db"] = float(fit.offsets_db.mean())

    pull_db, weight = levels.working(levels.excess_db - gain_db - fit.offsets_db[levels.group], fit.sigma_db)
    prior = np.full(design.shape[1], 1e-9)
    prior[:free] = (fit.sigma_db * 3) ** 2  # no parameter leaves its range
    prior[:2] = (fitter.survey_weights(fit.sigma_db, len(readings)) * span[:2]) ** 2
    members = [blocks == block for block in np.unique(blocks)]
    parts = np.array([(design[rows].T * weight[rows]) @ design[rows] for rows in members])
    pulls = np.array([pull_db[rows] @ design[rows] for rows in members])
    curvature = parts.sum(axis=0) + np.diag(prior)
    moves = np.linalg.solve(curvature - parts, (pulls - pulls.mean(axis=0))[..., None])[..., 0] @ effects.T
    count = len(members)
    variance = (count - 1) * moves.var(axis=0) * stdtrit(max(count - 1, 1), 0.5 + CONFIDENCE / 2) ** 2
    from_survey = np.linalg.solve(curvature, np.diag(prior)[:, :2]) * fitter.survey_error_m / span[:2]
    half_widths = np.sqrt(variance + 1.96**2 * ((effects @ from_survey) ** 2).sum(axis=1)).tolist()

    intervals = {
        name: (value - half, value + half) for (name, value), half in zip(values.items(), half_widths, strict=True)
    }
    for name in ("reflection", "blur"):
        intervals[name] = (max(intervals[name][0], 0.0), min(intervals[name][1], 1.0))
    inseparable = []
    if np.trace(np.linalg.solve(curvature, np.diag(prior))[:2, :2]) > 0.3:
        inseparable.append(["tx_height_m", "rx_height_m"])
    covariance = np.linalg.inv(curvature)
    if covariance[2, 3] ** 2 > 0.8 * covariance[2, 2] * covariance[3, 3]:
        inseparable.append(["reflection", "blur"])
    if readings.distance_m is not None and np.ptp(readings.distance_m) < 0.1 * readings.distance_m.min():
        inseparable.append(["height_product_m2", "k_factor"])
    return Estimates(values, intervals, inseparable)

"""What a fit says, and how surely: confidence intervals that allow for autocorrelation.

The fit is linearised, and repeated without each of ten long blocks of readings (a block jackknife). To that are added
the survey's own error, for whatever the data leaves to the survey, and the error that a wrong k-factor would cause.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from sdrlab.analysis.two_ray.evidence import mean_reflection
from sdrlab.analysis.two_ray.fit import Fit, Freedom, derivatives, prior_weight_db2
from sdrlab.analysis.two_ray.hypotheses import inverse_k_leeway
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.refraction import Following
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.arrays import Array

CONFIDENCE = 0.95
_NORMAL_QUANTILE = 1.96
_SURVEYED = ("tx_shift_m", "rx_shift_m", "datum_shift_m", "inverse_k_shift", "turn_rad")


@dataclass(frozen=True)
class Estimates:
    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    inseparable: list[list[str]]
    """Sets of parameters that the data cannot tell apart."""


def quantities(model: AdjustedTwoRay, freedom: Freedom, sample: Sample) -> dict[str, float]:
    """What a fit's parameters mean to its user."""
    readings = sample.readings
    tx_m, rx_m = (float(np.mean(height_m)) for height_m in model.heights_m(readings))
    product_m2 = float(np.prod([np.mean(height_m) for height_m in model.above_water_m(readings)]))
    values = {"tx_height_m": tx_m, "rx_height_m": rx_m, "height_product_m2": product_m2}
    if readings.elevation_deg is not None:
        values = {"rx_height_m": rx_m}
    values |= {"reflection": mean_reflection(model, sample), "blur": model.parameters.blur}
    if (water := model.fitted_water()) and "lag_shift_s" in freedom:
        values["tide_lag_s"] = water.lag_s
    if water and "tide_stretch" in freedom:
        values["tide_scale"] = water.scale
    return values


def level_groups(fit: Fit, sample: Sample) -> Array:
    """The groups whose offsets make up the link's level: those that were heard, and not over a dry bank."""
    wet = fit.known & (np.arange(len(fit.known)) < sample.levels.groups)
    return wet if wet.any() else fit.known


def estimate(fit: Fit, sample: Sample, other_fits: list[Fit]) -> Estimates:
    """`fit` is on this sample. The intervals reach as far as the `other_fits`, which fit nearly as well."""
    model, levels = fit.model, sample.levels_for(fit.model)
    doubted = dict(fit.freedom)
    doubted.setdefault("inverse_k_shift", inverse_k_leeway(model))
    names, free = list(doubted), len(fit.freedom)
    sigmas = np.array([leeway.sigma for leeway in doubted.values()])
    values, gain_db = quantities(model, fit.freedom, sample), model.gain_db(sample.readings)

    # Columns are the parameters, and a last one for the level; the rows of `effects` are the quantities.
    error_db = levels.excess_db - gain_db - levels.baseline_db(fit.baselines)
    residual_db, weight = levels.residuals_and_weights(error_db, fit.sigma_db)
    design, taken_up = levels.without_baselines(derivatives(model, doubted, sample, gain_db), weight)
    design = np.column_stack([design, np.ones(len(sample))])
    effects = np.zeros((len(values) + 1, len(names) + 1))
    for column, (name, leeway) in enumerate(doubted.items()):
        nudged = model.moved(**{name: getattr(model.parameters, name) + leeway.nudge})
        effects[:-1, column] = np.subtract([*quantities(nudged, fit.freedom, sample).values()], [*values.values()])
        effects[:-1, column] /= leeway.nudge
    groups = level_groups(fit, sample)
    effects[-1] = [*-taken_up[groups, 0].mean(axis=0), 1]
    values["offset_db"] = float(fit.baselines[groups, 0].mean())

    fitted = [*range(free), len(names)]
    ranges = np.array([leeway.high - leeway.low for leeway in fit.freedom.values()])
    prior = prior_weight_db2(fit.sigma_db, len(sample)) / sigmas[:free] ** 2 + (3 * fit.sigma_db / ranges) ** 2
    prior = np.append(prior, 1e-9)
    members = [sample.block // 2 == block for block in np.unique(sample.block // 2)]
    parts = np.array([(design[rows][:, fitted].T * weight[rows]) @ design[rows][:, fitted] for rows in members])
    pulls = np.array([residual_db[rows] @ design[rows][:, fitted] for rows in members])
    curvature, count = parts.sum(axis=0) + np.diag(prior), len(members)
    moves = np.linalg.solve(curvature - parts, (pulls - pulls.mean(axis=0))[..., None])[..., 0] @ effects[:, fitted].T
    variance = (count - 1) * moves.var(axis=0) * stdtrit(max(count - 1, 1), 0.5 + CONFIDENCE / 2) ** 2

    # An error in a surveyed value is partly taken up by the fitted ones. What is left of it is our error.
    taken = np.linalg.solve(curvature, (design[:, fitted].T * weight) @ design[:, :-1])
    left = (effects[:, fitted] @ taken - effects[:, :-1]) * sigmas * np.isin(names, _SURVEYED)
    half_widths = np.sqrt(variance + _NORMAL_QUANTILE**2 * (left**2).sum(axis=1)).tolist()

    intervals = {}
    others = [quantities(other.model, fit.freedom, sample) for other in other_fits]
    for (name, value), half in zip(values.items(), half_widths, strict=True):
        centres = [value, *(other[name] for other in others if "height" in name)]
        intervals[name] = (min(centres) - half, max(centres) + half)
    for name in ("reflection", "blur"):
        intervals[name] = (max(intervals[name][0], 0.0), min(intervals[name][1], 1.0))
    return Estimates(values, intervals, _inseparable(names[:free], np.linalg.inv(curvature), prior, sample))


def in_moving_air(estimates: Estimates, air: Following, sample: Sample) -> Estimates:
    """A fit with fixed air smears fringes that move, and takes the reflection for weaker than it is."""
    reflection = min(mean_reflection(air.model, sample), 1.0)
    margin = air.strength_margin * reflection / air.model.parameters.strength
    return with_reflection(estimates, reflection, (max(reflection - margin, 0.0), min(reflection + margin, 1.0)))


def with_reflection(estimates: Estimates, value: float, interval: tuple[float, float]) -> Estimates:
    values, intervals = estimates.values | {"reflection": value}, estimates.intervals | {"reflection": interval}
    return replace(estimates, values=values, intervals=intervals)


def _inseparable(names: list[str], covariance: Array, prior: Array, sample: Sample) -> list[list[str]]:
    found, distance_m = [], sample.readings.distance_m
    heights = [names.index(name) for name in ("tx_shift_m", "rx_shift_m") if name in names]
    if len(heights) == 2 and covariance[heights, heights] @ prior[heights] > 0.3:
        found.append(["tx_height_m", "rx_height_m"])
    if "blur" in names:
        strength, blur = names.index("strength"), names.index("blur")
        if covariance[strength, blur] ** 2 > 0.8 * covariance[strength, strength] * covariance[blur, blur]:
            found.append(["reflection", "blur"])
    if len(heights) == 2 and distance_m is not None and np.ptp(distance_m) < 0.1 * distance_m.min():
        found.append(["height_product_m2", "k_factor"])
    return found

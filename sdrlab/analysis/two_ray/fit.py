"""Fitting the two-ray model from a starting point, to the nearest minimum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrlab.analysis.two_ray.censored import tempered, tempering
from sdrlab.analysis.two_ray.model import AdjustedTwoRay, Parameters
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.arrays import Array

INDEPENDENT_READINGS = 100
"""Neighbouring readings share their errors, so in a fit the survey is weighed against this many at most."""
_STRENGTH_DOUBT = (
    0.15  # with the nulls lost, a stronger reflection trades against the offset; a smooth sea is the limit
)
_MOST_STEPS = 25
_DAMPINGS = (
    0,
    1e-4,
    3e-3,
    0.1,
    3,
    30,
)  # tried in turn; small ones keep a step in the heights' valley


class Leeway(NamedTuple):
    """How far one parameter may move."""

    low: float
    high: float
    sigma: float
    """The standard error of its value as surveyed."""
    nudge: float
    """A change that is small enough to take a derivative by."""


Freedom = Mapping[str, Leeway]
"""The `Parameters` that are fitted, by name."""


@dataclass(frozen=True)
class Fit:
    model: AdjustedTwoRay
    freedom: Freedom
    baselines: Array
    known: Array
    """Which groups the fit had readings of."""
    sigma_db: float
    misfit_db: Array
    """For each reading of the sample that was fitted."""
    surprise: float
    """Half the squared distance from the survey, in standard errors: the cost in nats of moving so far."""

    def error_db(self, sample: Sample) -> Array:
        """Measured less predicted, for any readings of the same campaign."""
        gain_db = self.model.gain_db(sample.readings)
        return sample.levels_for(self.model).error_db(gain_db, self.baselines, self.known)


def surprise(freedom: Freedom, parameters: Parameters) -> Array:
    """As `Fit.surprise`; the parameters may be arrays."""
    surveyed = Parameters()
    return np.asarray(
        sum(
            ((getattr(parameters, name) - getattr(surveyed, name)) / leeway.sigma) ** 2 / 2
            for name, leeway in freedom.items()
        )
    )


def derivatives(model: AdjustedTwoRay, freedom: Freedom, sample: Sample, gain_db: Array) -> Array:
    """[reading, parameter]: how the model's gain changes with each parameter."""
    return np.column_stack(
        [
            (model.moved(**{name: getattr(model.parameters, name) + leeway.nudge}).gain_db(sample.readings) - gain_db)
            / leeway.nudge
            for name, leeway in freedom.items()
        ]
    )


def prior_weight_db2(sigma_db: float, count: int) -> float:
    """The squared misfit, summed over so many readings, that costs as much as one standard error of the survey."""
    return sigma_db**2 * max(count / INDEPENDENT_READINGS, 1)


def refine(start: AdjustedTwoRay, freedom: Freedom, sample: Sample) -> Fit:
    """Levenberg-Marquardt steps on the Tobit likelihood. The baselines, which may be many, are projected out."""
    names, levels = list(freedom), sample.levels_for(start)
    low, high, sigmas, _ = np.array(list(freedom.values())).T
    surveyed = np.array([getattr(Parameters(), name) for name in names])
    is_strength = np.array(names) == "strength"
    tolerance = 1.0 if sample.is_fixed_link else np.inf

    def at(values: Array) -> AdjustedTwoRay:
        return start.moved(**dict(zip(names, values.tolist(), strict=True)))

    def precision(values: Array) -> Array:
        too_strong = is_strength & (values > 1) & (not start.fixed_coefficient)
        return np.asarray(np.where(too_strong, _STRENGTH_DOUBT, sigmas) ** -2.0)

    def cost(values: Array, error_db: Array, sigma_db: float) -> float:
        prior = prior_weight_db2(sigma_db, len(sample)) * precision(values) @ (values - surveyed) ** 2
        return float(np.sum(tempered(levels.misfit_db(error_db, sigma_db), tolerance * sigma_db) ** 2) + prior)

    values = np.clip([getattr(start.parameters, name) for name in names], low, high)
    gain_db = at(values).gain_db(sample.readings)
    _, baselines, error_db, sigma_db = levels.regress(gain_db)
    slow = 0
    for _ in range(_MOST_STEPS):
        residual_db, weight = levels.residuals_and_weights(error_db, sigma_db)
        trust = tempering(levels.misfit_db(error_db, sigma_db), tolerance * sigma_db)
        residual_db, weight = residual_db * trust, weight * trust
        design, _ = levels.without_baselines(derivatives(at(values), freedom, sample, gain_db), weight)
        prior = prior_weight_db2(sigma_db, len(sample)) * precision(values)
        curvature = (design.T * weight) @ design + np.diag(prior)
        slope = residual_db @ design - prior * (values - surveyed)
        before = after = cost(values, error_db, sigma_db)
        for damping in _DAMPINGS:
            damped = curvature + damping * np.diag(np.diag(curvature))
            tried = values + _bounded_step(damped, slope, low - values, high - values)
            tried_gain_db = at(tried).gain_db(sample.readings)
            pull_db = residual_db / (1 + damping) - weight * (tried_gain_db - gain_db)
            tried_baselines = baselines + levels.fit_baselines(pull_db[:, None], weight)[..., 0]
            tried_error_db = levels.excess_db - tried_gain_db - levels.baseline_db(tried_baselines)
            if (after := cost(tried, tried_error_db, sigma_db)) < before:
                values, gain_db, baselines, error_db = tried, tried_gain_db, tried_baselines, tried_error_db
                sigma_db = levels.sigma_db(error_db)
                break
        slow = slow + 1 if before - after < 2e-4 * before else 0
        if after >= before or slow > (damping > 0):
            break
    model = at(values)
    return Fit(
        model=model,
        freedom=freedom,
        baselines=baselines,
        known=levels.measured_groups(),
        sigma_db=sigma_db,
        misfit_db=levels.misfit_db(error_db, sigma_db),
        surprise=float(surprise(freedom, model.parameters)),
    )


def _bounded_step(curvature: Array, slope: Array, least: Array, most: Array) -> Array:
    """Newton's step. A parameter that would pass its bound stops there, and the others are solved for again."""
    step, free = np.zeros(len(slope)), np.ones(len(slope), bool)
    while free.any():
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], (slope - curvature @ (step * ~free))[free])
        outside = free & ((step < least) | (step > most))
        if not outside.any():
            break
        step, free = np.clip(step, least, most), free & ~outside
    return step

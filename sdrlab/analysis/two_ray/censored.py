"""Least squares in which a lost reading is an upper bound, and a saturated one a lower bound (a Tobit model)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from sdrlab.arrays import Array

LEAST_STRAY_SHARE = 0.003
"""The chance of losing a reading to something other than a fade. Without it, one such loss would bend the fit."""
_LEAST_SIGMA_DB = 0.02
_OUTLIER_SIGMAS = 2.0


def tempered(misfit_db: Array, sigma_db: float) -> Array:
    """Misfits whose squares grow only in proportion beyond two sigmas (Huber's loss).

    In a deep null a centimetre of water is several dB. Plain squares would let those few readings decide.
    """
    limit_db = _OUTLIER_SIGMAS * sigma_db
    size_db = np.abs(misfit_db)
    return np.asarray(np.copysign(np.sqrt(size_db**2 - np.maximum(size_db - limit_db, 0) ** 2), misfit_db))


def tempering(misfit_db: Array, sigma_db: float) -> Array:
    """The weight that `tempered` gives each reading."""
    return np.asarray(1 / np.maximum(np.abs(misfit_db) / (_OUTLIER_SIGMAS * sigma_db), 1))


class Regression(NamedTuple):
    slopes: Array
    """One for each regressor."""
    baselines: Array
    """[group, term], as `Levels.baseline_db` takes them."""
    error_db: Array
    sigma_db: float


@dataclass(frozen=True)
class Levels:
    """Readings in dB over free space. Each `group` has a baseline of its own: an offset, and perhaps a trend."""

    excess_db: Array
    side: Array
    """0 for a measurement, −1 where the level was at most `excess_db`, and 1 where it was at least that."""
    group: Array
    groups: int
    trend: Array | None = None
    """[reading, term]: the terms of the baseline beyond the offset."""
    stray_share: float = LEAST_STRAY_SHARE

    def __len__(self) -> int:
        return len(self.excess_db)

    def take(self, rows: Array | slice) -> "Levels":
        trend = None if self.trend is None else self.trend[rows]
        return replace(self, excess_db=self.excess_db[rows], side=self.side[rows], group=self.group[rows], trend=trend)

    @cached_property
    def measured(self) -> Array:
        return np.asarray(self.side == 0)

    @cached_property
    def _bounds(self) -> Array:
        return np.flatnonzero(self.side)

    @cached_property
    def _terms(self) -> Array:
        ones = np.ones((len(self), 1))
        return ones if self.trend is None else np.hstack([ones, self.trend])

    @cached_property
    def _members(self) -> csr_array:
        return csr_array((np.ones(len(self)), (self.group, np.arange(len(self)))), (self.groups, len(self)))

    def measured_groups(self) -> Array:
        """Whether each group has a measurement."""
        return np.bincount(self.group[self.measured], minlength=self.groups) > 0

    def baseline_db(self, baselines: Array) -> Array:
        """Each reading's baseline, from [group, term] or [group, term, column]."""
        if self.trend is None:
            return np.asarray(baselines[self.group, 0])
        return np.asarray(np.einsum("rt,rt...->r...", self._terms, baselines[self.group]))

    def fit_baselines(self, weighted: Array, weights: Array) -> Array:
        """[group, term, column]: the weighted least-squares baselines of columns that hold value × weight."""
        terms, count = self._terms, self._terms.shape[1]
        normal = self._members @ (terms[:, :, None] * (terms * weights[:, None])[:, None]).reshape(len(self), -1)
        normal = normal.reshape(self.groups, count, count) + np.diag([1e-9] + [1e-3] * (count - 1))
        sums = self._members @ (terms[:, :, None] * weighted[:, None]).reshape(len(self), -1)
        return np.linalg.solve(normal, sums.reshape(self.groups, count, -1))

    def without_baselines(self, columns: Array, weights: Array) -> tuple[Array, Array]:
        """[reading, column] less what the baselines can take up, and those baselines."""
        baselines = self.fit_baselines(columns * weights[:, None], weights)
        return columns - self.baseline_db(baselines), baselines

    def residuals_and_weights(self, error_db: Array, sigma_db: float) -> tuple[Array, Array]:
        """The log-likelihood's slope, as a residual in dB, and its curvature, as a weight."""
        residual_db, weight, rows = error_db.copy(), np.ones(len(error_db)), self._bounds
        margin = -self.side[rows] * error_db[rows] / sigma_db
        hazard = np.exp(-(margin**2) / 2) / np.sqrt(2 * np.pi) / (ndtr(margin) + self.stray_share)
        residual_db[rows] = self.side[rows] * sigma_db * hazard
        weight[rows] = np.clip(hazard * np.maximum(margin + hazard, 0.5), 1e-6, 1)
        return residual_db, weight

    def misfit_db(self, error_db: Array, sigma_db: float) -> Array:
        """Residuals whose squares add up to the negative log-likelihood, in dB²."""
        misfit_db, rows = error_db.copy(), self._bounds
        chance = (ndtr(-self.side[rows] * error_db[rows] / sigma_db) + self.stray_share) / (1 + self.stray_share)
        misfit_db[rows] = self.side[rows] * sigma_db * np.sqrt(np.maximum(-2 * np.log(chance), 0))
        return misfit_db

    def rms_db(self, error_db: Array) -> float:
        """The RMS over the measurements alone."""
        kept_db = error_db[self.measured] if len(self._bounds) else error_db
        return float(np.sqrt(np.mean(np.square(kept_db), dtype=float))) if len(kept_db) else 0.0

    def sigma_db(self, error_db: Array) -> float:
        """The scatter of all the readings. That of the measurements is less, since the extremes were cut off."""
        sigma_db = max(self.rms_db(error_db), _LEAST_SIGMA_DB)
        count = max(len(self) - len(self._bounds), 1)
        for _ in range(6 if len(self._bounds) else 0):
            squares = max(float(self.residuals_and_weights(error_db, sigma_db)[0] @ error_db), 0)
            sigma_db = max(float(np.sqrt((squares / count + sigma_db**2) / 2)), _LEAST_SIGMA_DB)
        return sigma_db

    def regress(self, gain_db: Array | float = 0.0, regressors: Array | None = None) -> Regression:
        """Fit the baselines, and the slopes of [reading, regressor], to what a model's gain leaves."""
        columns = np.empty((len(self), 0)) if regressors is None else regressors
        error_db = self.excess_db - gain_db
        slopes, baselines = np.zeros(columns.shape[1]), np.zeros((self.groups, self._terms.shape[1]))
        # The first round takes the bounds as readings of little weight, which starts every group near its place.
        weight = np.where(self.measured, 1, 0.01)
        residual_db = error_db * weight
        for _ in range(6 if len(self._bounds) else 1):
            found = self.fit_baselines(np.column_stack([residual_db, columns * weight[:, None]]), weight)
            centred = columns - self.baseline_db(found[..., 1:])
            change = np.linalg.solve((centred.T * weight) @ centred + 1e-6 * np.eye(len(slopes)), residual_db @ centred)
            slopes, baselines = slopes + change, baselines + found[..., 0] - found[..., 1:] @ change
            error_db = self.excess_db - gain_db - columns @ slopes - self.baseline_db(baselines)
            sigma_db = self.sigma_db(error_db)
            residual_db, weight = self.residuals_and_weights(error_db, sigma_db)
        return Regression(slopes, baselines, error_db, sigma_db)

    def error_db(self, gain_db: Array | float, baselines: Array, known: Array) -> Array:
        """Measured less predicted. A group that is not `known`, such as a new track, gets its own baseline."""
        error_db = self.excess_db - gain_db
        error_db -= self.baseline_db(baselines * known[:, None])
        if not known.all() and len(rows := np.flatnonzero(~known[self.group])):
            error_db[rows] = replace(self.take(rows), excess_db=error_db[rows]).regress().error_db
        return np.asarray(error_db)

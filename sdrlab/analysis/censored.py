"""Least squares in which a reading that was not received is an upper bound (a Tobit model)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sdrlab.arrays import Array

_STRAY_LOSS = 0.003  # the chance of losing a reading to something other than a fade


@dataclass(frozen=True)
class Levels:
    """Readings in dB over free space. Each `group` has an offset of its own."""

    excess_db: Array
    received: Array
    group: Array
    groups: int

    def take(self, rows: Array) -> "Levels":
        return Levels(self.excess_db[rows], self.received[rows], self.group[rows], self.groups)

    def group_means(self, values: Array, weights: Array) -> Array:
        """A group with no weight gets the mean of all."""
        weight = np.bincount(self.group, weights, self.groups)
        added = np.bincount(self.group, weights * values, self.groups)
        return np.where(weight > 0, added / np.maximum(weight, 1e-30), added.sum() / max(weight.sum(), 1e-30))

    def offsets_db(self, gain_db: Array, sigma_db: float) -> Array:
        """The most likely offset of each group."""
        error_db = self.excess_db - gain_db
        offsets_db = self.group_means(error_db, self.received.astype(float))
        for _ in range(0 if self.received.all() else 4):
            pull_db, weight = self.working(error_db - offsets_db[self.group], sigma_db)
            offsets_db = offsets_db + self.group_means(pull_db / weight, weight)
        return offsets_db

    def working(self, error_db: Array, sigma_db: float) -> tuple[Array, Array]:
        """The log-likelihood's slope and (expected) curvature, as a residual in dB and a weight."""
        pull_db, weight = error_db.copy(), np.ones(len(error_db))
        margin = error_db[~self.received] / sigma_db
        hazard = np.exp(-(margin**2) / 2) / np.sqrt(2 * np.pi) / (ndtr(margin) + _STRAY_LOSS)
        pull_db[~self.received] = -sigma_db * hazard
        weight[~self.received] = np.clip(hazard * (margin + hazard), 1e-6, 1)
        return pull_db, weight

    def misfit_db(self, error_db: Array, sigma_db: float) -> Array:
        """Residuals whose squares add up to the negative log-likelihood, in dB²."""
        misfit_db = error_db.copy()
        chance = (ndtr(error_db[~self.received] / sigma_db) + _STRAY_LOSS) / (1 + _STRAY_LOSS)
        misfit_db[~self.received] = -sigma_db * np.sqrt(np.maximum(-2 * np.log(chance), 0))
        return misfit_db

    def error_db(self, gain_db: Array, sigma_db: float) -> Array:
        """Measured less predicted, with the offsets fitted."""
        return np.asarray(self.excess_db - gain_db - self.offsets_db(gain_db, sigma_db)[self.group])

    def rms_db(self, error_db: Array) -> float:
        """Over the readings that were received."""
        return float(np.sqrt(np.mean(error_db[self.received] ** 2))) if self.received.any() else 0.0

    def sigma_db(self, error_db: Array) -> float:
        """The scatter of all the readings. That of the received ones is less, since the low ones were lost."""
        sigma_db = max(self.rms_db(error_db), 0.02)
        for _ in range(0 if self.received.all() else 20):
            pull_db = self.working(error_db, sigma_db)[0]
            sigma_db = max(
                float(
                    np.sqrt(
                        max(float(pull_db @ error_db), 0) / max(int(np.count_nonzero(self.received)), 1) / 2
                        + sigma_db**2 / 2
                    )
                ),
                0.02,
            )
        return sigma_db

    def fit_line(self, regressor: Array) -> tuple[float, Array]:
        """The slope and the offsets of a straight line in `regressor`, which may be all zeros."""
        error_db = self.excess_db - self.excess_db[self.received].mean() if self.received.any() else self.excess_db * 0
        slope, offsets_db = 0.0, np.full(self.groups, float((self.excess_db - error_db)[0]))
        for _ in range(1 if self.received.all() else 12):
            pull_db, weight = self.working(error_db, max(self.sigma_db(error_db), 0.1))
            centres = self.group_means(regressor, weight)
            centred = regressor - centres[self.group]
            change = float(pull_db @ centred / (weight @ centred**2 + 1e-6))
            slope, offsets_db = (
                slope + change,
                offsets_db + self.group_means(pull_db / weight, weight) - change * centres,
            )
            error_db = self.excess_db - slope * regressor - offsets_db[self.group]
        return slope, offsets_db

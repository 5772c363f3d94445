"""A water level that is smooth in time: a penalised cubic spline, fitted by banded least squares.

The penalty is on (d²/dt² + ω²)·dh/dt, with ω that of the tide M2, so that a plain tide costs nothing. It is read as a
Gaussian prior, which gives the errors and lets the data choose the smoothness (Wahba, 1983).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from sdrlab.arrays import Array
from sdrlab.propagation.tides import M2_PERIOD_S

Sparse = Any

_LONGEST_GAP_S = 86400.0  # A longer pause ties nothing together, and is shortened to this to save knots.
_SPEED_M_PER_H = 2.0  # Bounds the rate where the data say nothing of it; a lower value would flatten large tides.
_SPEED_LASTS_H = 6.0
_RIDGE_PER_M2 = 1e-4  # Keeps the equations solvable where the data say nothing at all.


def _bands(matrix: Sparse, width: int) -> Array:
    """The diagonal and the `width` below it, as LAPACK stores them."""
    entries = matrix.tocoo()
    lower = entries.row >= entries.col
    bands = np.zeros((width + 1, matrix.shape[0]))
    bands[(entries.row - entries.col)[lower], entries.col[lower]] = entries.data[lower]
    return bands


class Spline:
    """Evenly spaced knots that span some times.

    The penalty's weight is given as a roughness, the density of the white noise that drives the level, in m/h^2.5.
    Real tides have about 0.1 to 1.
    """

    def __init__(self, time_s: Array, knot_s: float) -> None:
        self._time_s = np.unique(time_s)
        self._place = np.r_[0, np.cumsum(np.minimum(np.diff(self._time_s), _LONGEST_GAP_S))] / knot_s
        self.size = int(self._place[-1]) + 4
        knot_h = knot_s / 3600
        tidal = np.convolve([1, -1], [1, -2 * np.cos(2 * np.pi * knot_s / M2_PERIOD_S), 1])
        self._bend = sparse.diags(tidal / knot_h**2.5, range(4), (self.size - 3, self.size)).tocsr()
        step_m = _SPEED_M_PER_H * np.sqrt(_SPEED_LASTS_H * knot_h)
        self._rate = sparse.diags([-1 / step_m, 1 / step_m], range(2), (self.size - 1, self.size)).tocsr()
        self._bend_bands = _bands(self._bend.T @ self._bend, 3)
        self._rate_bands = _bands(self._rate.T @ self._rate, 3)

    def basis(self, time_s: Array) -> Sparse:
        """The matrix that turns coefficients into the levels at these times."""
        place = np.interp(time_s, self._time_s, self._place)
        first = place.astype(int)
        after = place - first
        before = 1 - after
        values = np.c_[before**3, 4 - 6 * after**2 + 3 * after**3, 4 - 6 * before**2 + 3 * before**3, after**3] / 6
        columns = first[:, None] + np.arange(4)
        starts = 4 * np.arange(len(place) + 1)
        return sparse.csr_matrix((values.ravel(), columns.ravel(), starts), (len(place), self.size))

    def through(self, time_s: Array, level_m: Array, sigma_m: Array, roughness: float) -> Array:
        """The coefficients of the smooth curve through these levels."""
        equations = Equations(self, self.basis(time_s), level_m, sigma_m**-2.0, np.empty(0))
        return equations.solve(roughness).values

    def penalty(self, coefficients: Array, roughness: float) -> float:
        """Twice the negative logarithm of the prior, less a constant."""
        return float(np.sum((self._bend @ coefficients / roughness) ** 2) + np.sum((self._rate @ coefficients) ** 2))

    def penalty_bands(self, roughness: float) -> Array:
        return np.asarray(self._bend_bands / roughness**2 + self._rate_bands)

    def penalty_log_determinant(self, roughness: float) -> float:
        """The mean level is free, so one coefficient is pinned, which changes the result by a constant."""
        bands = self.penalty_bands(roughness)
        bands[0, 0] += 1
        return float(2 * np.log(cholesky_banded(bands, lower=True, check_finite=False)[0]).sum())


@dataclass(frozen=True)
class Solution:
    values: Array
    """The spline's coefficients, then the constants."""
    roughness: float
    occam: float
    """What the unknowns' freedom adds to twice the negative logarithm of the evidence."""
    deviance: float
    """Twice the negative logarithm of the evidence, less a constant."""
    factor: Array
    """The Cholesky factor of the spline's own equations, in bands."""
    coupling: Array
    """How far each constant moves the spline's coefficients."""
    constants_covariance: Array

    @cached_property
    def _covariance(self) -> Sparse:
        """The inverse of the spline's equations within their band, by Takahashi's recursion."""
        width, size = len(self.factor) - 1, self.factor.shape[1]
        below = (self.factor[1:] / self.factor[0]).T.copy()
        own = self.factor[0] ** -2.0
        bands = np.zeros((size, width + 1))
        window = np.zeros((width + 1, width + 1))
        for index in range(size - 1, -1, -1):
            window[1:, 1:] = window[:-1, :-1]
            window[0, 1:] = window[1:, 0] = -window[1:, 1:] @ below[index]
            window[0, 0] = own[index] - window[0, 1:] @ below[index]
            bands[index] = window[0]
        lower = sparse.dia_matrix((bands.T, -np.arange(width + 1)), (size, size)).tocsr()
        return lower + sparse.tril(lower, -1).T

    def covariance_times(self, weights: Array) -> Array:
        """The covariance of each of the spline's coefficients with this weighted sum of them."""
        own = cho_solve_banded((self.factor, True), weights, check_finite=False)
        return np.asarray(own + self.coupling @ (self.constants_covariance @ (weights @ self.coupling)))

    def variance(self, rows: Sparse) -> Array:
        """The variance of `rows @ values`. Rows may leave out the constants' columns."""
        size = self.factor.shape[1]
        spline_rows = rows[:, :size]
        own = np.asarray((spline_rows @ self._covariance).multiply(spline_rows).sum(axis=1)).ravel()
        moved = spline_rows @ self.coupling
        if rows.shape[1] > size:
            moved = moved - rows[:, size:].toarray()
        return np.asarray(np.maximum(own + np.sum(moved @ self.constants_covariance * moved, axis=1), 0))


class Equations:
    """The normal equations of `design @ values = observed`, for a spline followed by some constants.

    Each constant has a prior of zero mean and the standard deviation in `prior_sigma`. The rows of each `group`
    share a further, free offset, which is eliminated.
    """

    def __init__(
        self,
        spline: Spline,
        design: Sparse,
        observed: Array,
        weight: Array,
        prior_sigma: Array,
        group: Array | None = None,
    ) -> None:
        size, count = spline.size, len(observed)
        weighted = design.copy()
        weighted.data *= np.repeat(np.maximum(weight, 1e-30), np.diff(design.indptr))
        normal = design.T @ weighted
        if group is not None:
            total = np.maximum(np.bincount(group, weight), 1e-12)
            observed = observed - (np.bincount(group, weight * observed) / total)[group]
            sums = sparse.csr_matrix((total[group] ** -0.5, (group, np.arange(count)))) @ weighted
            normal = normal - sums.T @ sums
        normal = normal.tocsr()
        own = normal[:size, :size].tocoo()
        border = normal[size:].toarray()
        self._spline = spline
        self._bands = _bands(own, int(np.max(own.row - own.col, initial=3)))
        self._border = border[:, :size].T
        self._corner = border[:, size:] + np.diag(prior_sigma**-2.0)
        self._right = weighted.T @ observed
        self._squares = float(weight @ observed**2)

    def solve(self, roughness: float) -> Solution:
        size = self._spline.size
        bands = self._bands.copy()
        bands[:4] += self._spline.penalty_bands(roughness)
        bands[0] += _RIDGE_PER_M2
        factor = cholesky_banded(bands, lower=True, check_finite=False)
        solved = cho_solve_banded((factor, True), np.c_[self._right[:size], self._border], check_finite=False)
        coupling = solved[:, 1:]
        corner = self._corner - self._border.T @ coupling
        covariance = np.linalg.inv(corner)
        constants = covariance @ (self._right[size:] - self._border.T @ solved[:, 0])
        values = np.r_[solved[:, 0] - coupling @ constants, constants]
        occam = 2 * np.log(factor[0]).sum() + np.linalg.slogdet(corner)[1]
        occam -= self._spline.penalty_log_determinant(roughness)
        deviance = self._squares - values @ self._right + occam
        return Solution(values, roughness, float(occam), float(deviance), factor, coupling, covariance)

    def solve_likeliest(self, roughnesses: Iterable[float], slack: float = 0.0) -> Solution:
        """The solution with the greatest roughness whose deviance is within `slack` of the least."""
        deviances = {float(roughness): self.solve(roughness).deviance for roughness in roughnesses}
        limit = min(deviances.values()) + slack
        return self.solve(max(roughness for roughness, deviance in deviances.items() if deviance <= limit))

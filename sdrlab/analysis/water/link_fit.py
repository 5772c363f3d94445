"""A smooth level, the channels' gains and the reflection's strength, fitted together from a starting guess.

Each reading is compared with the level at its own time, so channels may be visited in turn.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr

from sdrlab.analysis.water.fringes import STRAY_CHANCE, FarReceiver, FringeResponse, Fringes
from sdrlab.analysis.water.patterns import Patterns
from sdrlab.analysis.water.smoothing import Equations, Solution, Spline
from sdrlab.arrays import Array

_CLOSEST_KNOTS_S = 300.0  # Closer knots follow seiches, at more cost.
_ROUGHNESSES = np.geomspace(0.05, 400, 14)
_START_ROUGHNESS = 2.0
_GAIN_SIGMA_DB = 5.0  # A tighter prior would settle more fringe orders, and wrongly for uneven receivers.
_LOG_STRENGTH_SIGMA = 1.5
_OUTLIER_SIGMAS = 3.0
_NULL_NOISES = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
_LEAST_NOISE_DB = 0.05
_SETTLED = 0.3  # An iteration that gains less deviance than this is the last.


@dataclass(frozen=True)
class LinkFit:
    level_m: Array
    """In the middle of each sweep."""
    receiver: FarReceiver
    means_db: Array
    """What the channels share in each sweep, besides the reflection."""
    residual_db: Array
    """[sweep, channel], and 0 where the reading is not exact."""
    variance_db2: Array
    deviance: float
    """Twice the negative logarithm of the evidence, by Laplace's approximation. Fits of one table compare."""
    freedom: float
    """The effective number of unknowns, besides the sweeps' means."""
    solution: Solution


@dataclass(frozen=True)
class _State:
    values: Array
    """The spline's coefficients, the gains and the logarithm of the strength."""
    means_db: Array
    model: FringeResponse
    over_db: Array
    """Each reading or bound, less the model."""


class LinkFitter:
    """Gauss-Newton fits to one table, with bounds as in Tobit regression and outliers weighed down."""

    def __init__(self, patterns: Patterns, fringes: Fringes) -> None:
        self.patterns, self.fringes = patterns, fringes
        self.spline = Spline(np.r_[patterns.read_s.ravel(), patterns.time_s], max(patterns.step_s, _CLOSEST_KNOTS_S))
        self.at_sweeps = self.spline.basis(patterns.time_s)
        self._at_readings = self.spline.basis(patterns.read_s.ravel())
        count, channels = patterns.level_db.shape
        self._sweep = np.repeat(np.arange(count), channels)
        constants = self.spline.size + np.c_[np.tile(np.arange(channels), count), np.full(count * channels, channels)]
        self._columns = np.c_[self._at_readings.indices.reshape(-1, 4), constants].ravel()
        self._prior_sigma = np.r_[np.full(channels, _GAIN_SIGMA_DB), _LOG_STRENGTH_SIGMA]
        self._bound = patterns.side != 0

    def fit(
        self,
        level_m: Array,
        sigma_m: Array,
        receiver: FarReceiver,
        roughness: float | None = None,
        iterations: int = 12,
    ) -> LinkFit:
        """Start from the smooth curve through these levels. Without a `roughness`, the data choose it."""
        chosen = max(roughness or _START_ROUGHNESS, _ROUGHNESSES[0])
        coefficients = self.spline.through(self.patterns.time_s, level_m, sigma_m, chosen)
        state = self._state(np.r_[coefficients, receiver.gains_db, np.log(receiver.strength)], np.zeros(len(level_m)))
        weight = self.patterns.exact / receiver.variance_db2(state.model.power)
        state = self._state(state.values, _weighted_means(state.over_db, weight))
        freedom = 0.0
        for iteration in range(iterations):
            receiver = self._with_noise(receiver, state, freedom)
            variance = receiver.variance_db2(state.model.power)
            pull_db, weight = self._working_residuals_and_weights(state, variance)
            design = self._design(state.model)
            observed = pull_db.ravel() + design @ state.values
            equations = Equations(self.spline, design, observed, weight.ravel(), self._prior_sigma, self._sweep)
            if roughness is None and iteration % 3 == 1:
                solution = equations.solve_likeliest(_ROUGHNESSES)
            else:
                solution = equations.solve(chosen)
            chosen = solution.roughness
            if iteration % 3 == 1:
                freedom = self._freedom(equations, solution)
            step = solution.values - state.values
            means_step = _weighted_means(pull_db - (design @ step).reshape(weight.shape), weight)
            cost = before = self._cost(state, variance, chosen)
            for share in (1.0, 0.4, 0.1):
                trial = self._state(state.values + share * step, state.means_db + share * means_step)
                if (after := self._cost(trial, variance, chosen)) < before:
                    state, cost = trial, after
                    break
            if iteration > 1 and before - cost < _SETTLED:
                break
        size = self.spline.size
        spread = np.log(variance[self.patterns.exact]).sum()
        spread += np.log(weight.sum(axis=1)[self.patterns.exact.any(axis=1)]).sum()
        return LinkFit(
            level_m=self.at_sweeps @ state.values[:size],
            receiver=replace(receiver, gains_db=state.values[size:-1], strength=float(np.exp(state.values[-1]))),
            means_db=state.means_db,
            residual_db=state.over_db * self.patterns.exact,
            variance_db2=variance,
            deviance=float(cost + spread + solution.occam),
            freedom=freedom,
            solution=solution,
        )

    def _state(self, values: Array, means_db: Array) -> _State:
        size = self.spline.size
        level_m = (self._at_readings @ values[:size]).reshape(self.patterns.level_db.shape)
        model = self.fringes.response(level_m, float(np.exp(np.clip(values[-1], -10, 10))))
        over_db = self.patterns.level_db - model.level_db - values[size:-1] - means_db[:, None]
        return _State(values, means_db, model, over_db)

    def _design(self, model: FringeResponse) -> sparse.csr_matrix:
        count = model.level_db.size
        values = np.ones((count, 6))
        values[:, :4] = self._at_readings.data.reshape(-1, 4) * model.db_per_m.reshape(-1, 1)
        values[:, 5] = model.db_per_log_strength.ravel()
        shape = (count, self.spline.size + len(self._prior_sigma))
        return sparse.csr_matrix((values.ravel(), self._columns, 6 * np.arange(count + 1)), shape)

    def _inside(self, state: _State, variance: Array) -> Array:
        """How many standard deviations the model is on the right side of each bound."""
        bound = self._bound
        return np.asarray(np.clip(-self.patterns.side[bound] * state.over_db[bound] / np.sqrt(variance[bound]), -8, 8))

    def _working_residuals_and_weights(self, state: _State, variance: Array) -> tuple[Array, Array]:
        pull_db = state.over_db * self.patterns.exact
        weight = self.patterns.exact / np.maximum(variance, (pull_db / _OUTLIER_SIGMAS) ** 2)
        inside = self._inside(state, variance)
        log_chance = log_ndtr(inside)
        mills = np.exp(-(inside**2) / 2 - log_chance) / np.sqrt(2 * np.pi)
        true_bound = 1 / (1 + STRAY_CHANCE / (1 - STRAY_CHANCE) * np.exp(-log_chance))
        pull_db[self._bound] = self.patterns.side[self._bound] * np.sqrt(variance[self._bound]) / (inside + mills)
        weight[self._bound] = true_bound * mills * (inside + mills) / variance[self._bound]
        return pull_db, weight

    def _cost(self, state: _State, variance: Array, roughness: float) -> float:
        squares = (state.over_db**2 / variance)[self.patterns.exact]
        limit = _OUTLIER_SIGMAS**2
        cost = np.sum(np.minimum(squares, limit) + limit * np.log(np.maximum(squares / limit, 1)))
        cost -= 2 * np.log(STRAY_CHANCE + (1 - STRAY_CHANCE) * np.exp(log_ndtr(self._inside(state, variance)))).sum()
        cost += np.sum((state.values[self.spline.size :] / self._prior_sigma) ** 2)
        return float(cost + self.spline.penalty(state.values[: self.spline.size], roughness))

    def _freedom(self, equations: Equations, solution: Solution) -> float:
        """The unknowns' effective number, which is the rate at which Occam's term grows with the roughness."""
        rougher = equations.solve(solution.roughness * 1.1)
        return (rougher.occam - solution.occam) / (2 * np.log(1.1)) + len(self._prior_sigma)

    def _with_noise(self, receiver: FarReceiver, state: _State, freedom: float) -> FarReceiver:
        """The noise that the residuals show. `freedom` is what the fit has used besides the sweeps' means."""
        exact = self.patterns.exact
        count = np.count_nonzero(exact)
        spare = max(count - np.count_nonzero(exact.any(axis=1)) - freedom, count / 10)
        squares, power = state.over_db[exact] ** 2, state.model.power[exact]
        squares = np.minimum(squares, 4**2 * count / spare * receiver.variance_db2(power))
        stride = -(-count // 20_000)
        some_squares, some_power = squares[::stride], power[::stride]
        shapes = 1 + np.array(_NULL_NOISES)[:, None] / some_power
        deviances = np.log(np.mean(some_squares / shapes, axis=1) + 1e-12) + np.log(shapes).mean(axis=1)
        null_noise = _NULL_NOISES[int(deviances.argmin())]
        noise_db = np.sqrt(np.sum(squares / (1 + null_noise / power)) / spare)
        return replace(receiver, noise_db=max(float(noise_db), _LEAST_NOISE_DB), null_noise=null_noise)


def _weighted_means(values: Array, weight: Array) -> Array:
    return np.asarray((values * weight).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-12))

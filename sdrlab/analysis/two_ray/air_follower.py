"""Finding the course of 1 / k: a search over all courses on a grid, which settles the fringe order, and then a fit."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sdrlab.analysis.two_ray.censored import Levels
from sdrlab.analysis.two_ray.fit import Fit
from sdrlab.analysis.two_ray.model import AdjustedTwoRay, MovingAir
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.arrays import Array
from sdrlab.propagation.two_ray import Echo, interference_db

_KNOT_S = 1800.0
_PHASE_STEP_RAD = 0.2
_MOST_STATES = 161
_INVERSE_K_RANGE = (0.0, 1.6)
# How far the air may change from one knot to the next, as standard deviations. More follows a front, and also noise.
_INVERSE_K_STEP = 0.06
_LEAST_PHASE_STEP_RAD = 0.12
_DRIFT_STEP_DB = 0.6
_ROUNDS = 6


def phase_per_inverse_k_rad(model: AdjustedTwoRay, sample: Sample) -> Array:
    moved = model.moved(inverse_k_shift=model.parameters.inverse_k_shift + 1e-3)
    return np.asarray((moved.phase_rad(sample.readings) - model.phase_rad(sample.readings)) / 1e-3)


class AirFollower:
    """Fits the air at knots in time, with the heights held, on whichever of a sample's readings it is shown."""

    def __init__(self, fit: Fit, sample: Sample, noise_db: float, drifts: bool) -> None:
        self._fit, self._sample, self._noise_db, self._drifts = fit, sample, noise_db, drifts
        self._levels: Levels = sample.levels_for(fit.model)
        time_s = sample.readings.time_s
        assert time_s is not None
        knot_s = max(_KNOT_S, 2 * sample.span_s / sample.bands.sweeps)
        place = (time_s - time_s[0]) / knot_s
        before, count, rows = place.astype(int), int(place[-1]) + 2, np.arange(len(sample))
        self._knots_s, self._nearest = time_s[0] + knot_s * np.arange(count), np.round(place).astype(int)
        self._between = sparse.csr_array(
            (np.r_[before + 1 - place, place - before], (np.r_[rows, rows], np.r_[before, before + 1])),
            (len(rows), count),
        )
        self._members = sparse.csr_array(
            (np.ones(len(rows)), (rows, self._levels.group)), (len(rows), self._levels.groups)
        )
        change = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count))
        self._roughness = (change.T @ change) * (_KNOT_S / knot_s) + 1e-4 * sparse.eye_array(count)

        per_inverse_k_rad = phase_per_inverse_k_rad(fit.model, sample)
        self.sensitivity_rad = float(np.abs(per_inverse_k_rad).mean())
        self._step = max(_INVERSE_K_STEP, _LEAST_PHASE_STEP_RAD / self.sensitivity_rad)
        self._leap = self._step * (knot_s / _KNOT_S) ** 0.5
        self._range = np.array(_INVERSE_K_RANGE) - 1 / float(fit.model.k_factor())
        states = int(np.clip(np.ptp(self._range) * self.sensitivity_rad / _PHASE_STEP_RAD, 9, _MOST_STATES))
        self._states = np.linspace(self._range[0], self._range[1], states)
        # Fringes that moved are smeared in the fit, which therefore took the reflection for weaker than it is.
        self._strength = (fit.model.parameters.strength + 2 * max(fit.model.parameters.strength, 1)) / 3
        if fit.model.parameters.strength < 0.9:
            swing_db = np.std(fit.model.moved(strength=1.0).gain_db(sample.readings))
            self._strength = float(
                np.clip(self._levels.regress().sigma_db / swing_db, fit.model.parameters.strength, 1)
            )
        self._state_gain_db = self._gain_of_states_db()

    def _gain_of_states_db(self) -> Array:
        """[reading, state], with the phase taken as a parabola in 1 / k unless the clearance gets low."""
        model, readings = self._fit.model, self._sample.readings
        knots = np.linspace(self._range[0], self._range[1], 3)

        def echo_at(shift: float) -> Echo:
            return model.moved(inverse_k_shift=model.parameters.inverse_k_shift + shift).echo(readings)

        echoes = [echo_at(shift) for shift in knots]
        if any(echo.low is not None for echo in echoes):
            exact_db = [interference_db(echo_at(shift), self._strength) for shift in self._states]
            return np.column_stack(exact_db).astype(np.float32)
        weights = np.linalg.solve(np.vander(knots).T, np.vander(self._states, 3).T)
        phase_rad = np.column_stack([echo.phase_rad - np.angle(-echo.coefficient) for echo in echoes]) @ weights
        size = np.column_stack([np.abs(echo.coefficient) for echo in echoes]) @ weights
        echo = Echo(phase_rad, phase_rad.astype(np.float32), -np.clip(size, 0, 1).astype(np.float32))
        return interference_db(echo, np.float32(self._strength))  # type: ignore[arg-type]

    def _likeliest_path(self, used: Array, offsets_db: Array) -> Array:
        """The state at each knot, by the Viterbi algorithm."""
        levels = self._levels
        error_db = (levels.excess_db - offsets_db[levels.group]).astype(np.float32)[:, None] - self._state_gain_db
        bounds = np.flatnonzero(levels.side)
        side = levels.side[bounds, None]
        error_db[bounds] = side * np.maximum(side * error_db[bounds], 0)
        rows = np.flatnonzero(used)
        at_knot = sparse.csr_array((np.ones(len(rows)), (self._nearest[rows], rows)), (len(self._knots_s), len(used)))
        count = np.maximum(at_knot.sum(axis=1), 1)[:, None]
        # Part of a knot's mean error may be drift. The error also holds the air's change within the knot.
        mean_square = at_knot @ error_db**2 / count - 0.8 * self._drifts * (at_knot @ error_db / count) ** 2
        cost = np.minimum(count, 12) / 2 * np.log(mean_square + self._noise_db**2)
        leap = ((self._states[:, None] - self._states) / self._leap) ** 2 / 2
        pull = (self._states / (_INVERSE_K_RANGE[1] / 2)) ** 2 / 10
        total, came_from = np.zeros(len(self._states)), np.empty(cost.shape, int)
        for knot, here in enumerate(cost):
            ways = total + leap
            came_from[knot] = ways.argmin(axis=1)
            total = ways.min(axis=1) + here + pull
        path = [int(total.argmin())]
        for choices in came_from[:0:-1]:
            path.append(int(choices[path[-1]]))
        return np.array(path[::-1])

    def _step_of(
        self, design: list[Array], precision: list[Array], values: Array, error_db: Array, used: Array
    ) -> Array:
        """One Gauss-Newton step on the readings that are used."""
        sigma_db = self._levels.take(used).sigma_db(error_db[used])
        residual_db, weight = self._levels.residuals_and_weights(error_db, sigma_db)
        columns, prior = sparse.hstack(design, "csr"), sparse.block_diag(precision) * self._noise_db**2
        curvature = columns.T @ columns.multiply((weight * used)[:, None]) + prior
        return np.asarray(spsolve(curvature.tocsc(), columns.T @ (residual_db * used) - prior @ values))

    def hold(self, used: Array, gain_db: Array) -> Array:
        """A gain at every reading, with a drift in level added."""
        groups = self._levels.groups
        design = [self._members, self._between]
        precision = [1e-9 * sparse.eye_array(groups), self._roughness / (2 * _DRIFT_STEP_DB) ** 2]
        values = np.r_[self._fit.baselines[:, 0], np.zeros(len(self._knots_s))]
        for _ in range(1 if self._levels.measured.all() else 3):
            error_db = self._levels.excess_db - gain_db - sparse.hstack(design) @ values
            values = values + self._step_of(design, precision, values, error_db, used)
        return np.asarray(gain_db + self._between @ values[groups:])

    def follow(self, used: Array) -> tuple[AdjustedTwoRay, Array]:
        """The model with moving air, and its gain at every reading, with the drift."""
        readings, levels, knots = self._sample.readings, self._levels, len(self._knots_s)
        offsets_db = self._fit.baselines[:, 0]
        for _ in range(2):
            path = self._likeliest_path(used, offsets_db)
            gain_db = self._state_gain_db[np.arange(len(used)), path[self._nearest]]
            offsets_db = levels.take(used).regress(gain_db[used]).baselines[:, 0]
        drift_precision = self._roughness / _DRIFT_STEP_DB**2 if self._drifts else 1e6 * sparse.eye_array(knots)
        precision = [self._roughness / self._step**2, drift_precision, 1e-9 * sparse.eye_array(levels.groups + 1)]
        values = np.r_[self._states[path], np.zeros(knots), offsets_db, self._strength]
        most = 0.5 / self.sensitivity_rad
        for round_ in range(_ROUNDS + 1):
            shift, drift_db, offsets_db, (strength,) = np.split(values, [knots, 2 * knots, -1])
            model = replace(self._fit.model, air=MovingAir(self._knots_s, shift)).moved(strength=float(strength))
            echo = model.echo(readings)
            gain_db = interference_db(echo, strength)
            predicted_db = gain_db + self._between @ drift_db
            if round_ == _ROUNDS:
                break
            per_k_db = (replace(model, air=MovingAir(self._knots_s, shift + 1e-4)).gain_db(readings) - gain_db) / 1e-4
            per_strength_db = (interference_db(echo, strength + 1e-4) - gain_db) / 1e-4
            design = [self._between.multiply(per_k_db[:, None]), self._between, self._members]
            design.append(sparse.csr_array(per_strength_db[:, None]))
            error_db = levels.excess_db - predicted_db - offsets_db[levels.group]
            step = self._step_of(design, precision, values, error_db, used)
            step[:knots] = np.clip(shift + np.clip(step[:knots], -most, most), *self._range) - shift
            step[-1] = np.clip(strength + np.clip(step[-1], -0.1, 0.1), 0.05, 1.15) - strength
            values = values + 0.8 * step
        return model, predicted_db

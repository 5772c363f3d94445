"""Fitting the two-ray model. Its cost has a minimum for each fringe order, so the search is global."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from sdrlab.analysis.censored import Levels
from sdrlab.analysis.model import Model
from sdrlab.arrays import Array
from sdrlab.formats.rss_table import Readings
from sdrlab.propagation.two_ray import interference_db

_SEARCH_ROWS, _ROUGH_ROWS, _FINE_ROWS = 800, 2500, 40_000
_PHASE_STEP_RAD = 0.6
_MOST_STEPS = (15, 600)  # for the two heights
_STRENGTH_DOUBT = 0.15
_BLURS = (0.0, 0.06, 0.2)
_LONGEST_LAG_S = 3 * 3600.0


@dataclass(frozen=True)
class Fit:
    model: Model
    offsets_db: Array
    sigma_db: float
    cost: float
    """The mean squared misfit, with the survey's share."""


def sample_rows(rows: Array, most: int) -> Array:
    """At most so many, the same every time. A fixed stride could fall in step with the channels."""
    return rows if len(rows) <= most else np.sort(rows[np.random.default_rng(0).choice(len(rows), most, replace=False)])


class Fitter:
    """`folds` gives each reading's fold, for fits that leave one out."""

    def __init__(self, surveyed: Model, readings: Readings, levels: Levels, folds: Array, fit_tide: bool) -> None:
        rows = sample_rows(np.arange(len(readings)), _FINE_ROWS)
        self.surveyed = surveyed
        self.readings, self.levels, self._folds = readings.take(rows), levels.take(rows), folds[rows]
        self.rows = rows
        self.survey_error_m = np.array([surveyed.link.tx.height_error_m, surveyed.link.rx.height_error_m])
        tide_m = surveyed.tide_m(self.readings)
        clear_m = np.array([np.median(height_m - tide_m) for height_m in surveyed.heights_m(self.readings)])
        self.reach_m = np.minimum(0.5 * clear_m, np.maximum(6 * self.survey_error_m, 0.05 * clear_m))
        self.free = 6 if fit_tide else 4
        """How many of the `Parameters` are fitted."""
        coefficient = surveyed.echo(self.readings).coefficient
        self._strongest = float(np.clip(1 / max(np.abs(coefficient).max(), 1e-9), 1, 4))
        # Near the Brewster angle, antenna patterns and a wrong polarisation matter more than the surface.
        differs = np.abs(coefficient + np.abs(coefficient).mean()).std() > 0.05 or np.abs(coefficient).mean() < 0.3
        phase_rad = np.quantile(surveyed.echo(self.readings).phase_rad, [0.05, 0.95])
        # At a nearly constant path difference, blur cannot be told from a weaker reflection and an offset.
        self._most_blur = 0.5 if phase_rad[1] > 2 * phase_rad[0] else 1e-9
        variants = [replace(surveyed, fixed_coefficient=fixed) for fixed in ((False, True) if differs else (False,))]
        self._starts: list[Model] = []
        self._scores = np.concatenate([self._search(variant) for variant in variants])

    def _phase_rad(self, model: Model, rows: Array) -> Array:
        return model.echo(self.readings.take(rows)).phase_rad

    def _search(self, variant: Model) -> Array:
        """Score a grid of starting points: one column without each fold, and the last with all."""
        rows = sample_rows(np.arange(len(self.readings)), _SEARCH_ROWS)
        readings, levels = self.readings.take(rows), self.levels.take(rows)
        phase = self._phase_rad(variant, rows)
        per_tx, per_rx = (
            (self._phase_rad(variant.moved(**{name: 0.01}), rows) - phase) / 0.01
            for name in ("tx_shift_m", "rx_shift_m")
        )
        # Mostly one height makes up for the other, so only what it cannot make up for needs steps.
        alone = np.abs(per_tx - per_rx * (per_tx @ per_rx) / (per_rx @ per_rx + 1e-30))
        fine = self.free == 4
        tx_steps, rx_steps = (
            min(most, max(least, math.ceil(2 * reach * np.quantile(sensitivity, 0.9) / _PHASE_STEP_RAD)) | 1)
            for most, least, reach, sensitivity in zip(
                _MOST_STEPS, (5 if fine else 1, 9), self.reach_m, (alone, per_rx), strict=True
            )
        )
        lags_s = [0.0] if fine else np.linspace(-_LONGEST_LAG_S, _LONGEST_LAG_S, 19).tolist()
        stretches = [1.0] if fine else [0.6, 0.8, 1.0, 1.25]
        tx_shifts_m = np.linspace(-1, 1, tx_steps + 2)[1:-1] * self.reach_m[0]
        rx_shifts_m = np.linspace(-1, 1, rx_steps + 2)[1:-1] * self.reach_m[1]
        inside = np.array([self._folds[rows] != fold for fold in range(self._folds.max() + 2)], float).T
        members = np.eye(levels.groups)[levels.group]
        members /= np.sqrt(np.maximum(members.sum(axis=0), 1))
        measured = levels.excess_db - members @ (levels.excess_db @ members)
        scores = []
        for tx_shift_m, lag_s, stretch in itertools.product(tx_shifts_m, lags_s, stretches):
            model = variant.moved(tx_shift_m=tx_shift_m, lag_shift_s=lag_s, tide_stretch=stretch)
            echo = model.moved(rx_shift_m=rx_shifts_m[:, None]).echo(readings)  # type: ignore[arg-type]
            for blur in _BLURS if fine and self._most_blur > 0.1 else _BLURS[:1]:
                shape = interference_db(echo, 0.8, blur)
                shape -= shape @ members @ members.T
                cross, square = (shape * measured) @ inside, shape**2 @ inside
                scale = np.clip(cross / (square + 1e-9), 0, 1.5)
                left = (measured**2 @ inside - 2 * scale * cross + scale**2 * square) / (measured**2 @ inside + 1e-9)
                distance = (tx_shift_m / self.reach_m[0]) ** 2 + (rx_shifts_m / self.reach_m[1]) ** 2
                scores.append(left + 0.01 * distance[:, None])
                self._starts += [
                    model.moved(rx_shift_m=shift_m, strength=0.8, blur=min(blur + 0.005, self._most_blur))
                    for shift_m in rx_shifts_m
                ]
        return np.concatenate(scores)

    def _distinct_starts(self, column: int, count: int) -> list[Model]:
        """The best few of each variant whose fringes do not line up with each other."""
        rows = sample_rows(np.arange(len(self.readings)), 50)
        chosen: list[tuple[Model, Array]] = []
        for index in np.argsort(self._scores[:, column])[:400]:
            model = self._starts[index]
            rivals = [phase for other, phase in chosen if other.fixed_coefficient == model.fixed_coefficient]
            if len(rivals) < count:
                phase = self._phase_rad(model, rows)
                if all(np.median(np.abs(phase - other)) > 1.5 for other in rivals):
                    chosen.append((model, phase))
        return [model for model, _ in chosen]

    def fits(self, without_fold: int | None = None) -> list[Fit]:
        """The minima found, best first. Nothing from the fold left out has a part in them."""
        rows = np.flatnonzero(self._folds != without_fold)
        starts = self._distinct_starts(-1, 4) if without_fold is None else self._distinct_starts(without_fold, 2)
        rough = sorted(
            (self._refine(start, sample_rows(rows, _ROUGH_ROWS)) for start in starts), key=lambda fit: fit.cost
        )
        if len(rows) <= _ROUGH_ROWS:
            return rough
        close = [
            fit for fit in rough[:3] if fit.cost <= 1.2 * rough[0].cost and (without_fold is None or fit is rough[0])
        ]
        rows = rows if without_fold is None else sample_rows(rows, 4 * _ROUGH_ROWS)
        return sorted((self._refine(fit.model, rows) for fit in close), key=lambda fit: fit.cost)

    def bounds(self, model: Model) -> tuple[Array, Array]:
        strongest = 1.0 if model.fixed_coefficient else self._strongest
        lower = [-self.reach_m[0], -self.reach_m[1], 0, 0, -1.1 * _LONGEST_LAG_S, 0.3]
        upper = [self.reach_m[0], self.reach_m[1], strongest, self._most_blur, 1.1 * _LONGEST_LAG_S, 2.0]
        return np.array(lower[: self.free]), np.array(upper[: self.free])

    def with_values(self, model: Model, values: Array) -> Model:
        return replace(model, parameters=type(model.parameters)(*values.tolist()))

    def survey_weights(self, sigma_db: float, count: int) -> Array:
        """Neighbouring readings are not independent, so the survey is weighed against 100 at most."""
        return np.asarray(sigma_db * math.sqrt(max(count / 100, 1)) / self.survey_error_m)

    def _refine(self, start: Model, rows: Array) -> Fit:
        readings, levels = self.readings.take(rows), self.levels.take(rows)
        lower, upper = self.bounds(start)
        model, gain_db = start, start.gain_db(readings)
        sigma_db = levels.sigma_db(levels.error_db(gain_db, 2.0))

        def misfit(values: Array) -> Array:
            error_db = levels.error_db(self.with_values(start, values).gain_db(readings), sigma_db)
            # With the nulls lost, a stronger reflection trades against the offset. A smooth sea is the limit.
            beyond = (
                0.0
                if start.fixed_coefficient
                else max(values[2] - 1, 0) / _STRENGTH_DOUBT * sigma_db * math.sqrt(len(rows) / 100)
            )
            return np.append(
                levels.misfit_db(error_db, sigma_db), [*(values[:2] * self.survey_weights(sigma_db, len(rows))), beyond]
            )

        for _ in range(4):
            margin = 1e-6 * (upper - lower)
            values = np.clip(model.parameters[: self.free], lower + margin, upper - margin)
            result = least_squares(misfit, values, bounds=(lower, upper), x_scale=upper - lower, ftol=1e-5, max_nfev=40)
            model, earlier_db = self.with_values(start, result.x), sigma_db
            gain_db = model.gain_db(readings)
            sigma_db = levels.sigma_db(levels.error_db(gain_db, sigma_db))
            if sigma_db > 0.93 * earlier_db:
                break
        cost = float(np.sum(misfit(result.x) ** 2) / len(rows))
        return Fit(model, levels.offsets_db(gain_db, sigma_db), sigma_db, cost)

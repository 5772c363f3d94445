"""Which fault, if any, makes the two-ray model fit."""

from dataclasses import dataclass, replace

import numpy as np

from sdrlab.analysis.two_ray.censored import tempered
from sdrlab.analysis.two_ray.fit import Fit, Freedom, refine
from sdrlab.analysis.two_ray.hypotheses import AS_SURVEYED, Geometry, Hypothesis, freedom_of
from sdrlab.analysis.two_ray.lags import likely_lags_s
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.analysis.two_ray.search import as_nats, coefficient_variants, is_other_order, starting_points
from sdrlab.arrays import Array

_ROUGH_ROWS = 1200
_ROUGH_SWEEPS = 100  # waves move every channel of a sweep together, so more channels are no use without them
_MOST_BELIEVED_READINGS = 1000
"""No model is exact, and with readings enough a wrong fault would mend some trifle. It must pay on so many."""
_LEAST_SWING_RAD = 1.0  # of the fringes by the tide, for the clock and the datum to matter
_LEAST_LAG_S = 100.0  # a gauge's own averaging and noise can pass for less
_AS_LIKELY = 7.0  # nats, for naming a second cause beside the best
_FEWEST_DRY_SWEEPS = 12  # a steady level for fewer would only cover up an error in one null
_DRY_SHARES = (0.04, 0.85)  # of the readings


@dataclass(frozen=True)
class Explanation:
    """A hypothesis, and the minima that were found under it."""

    hypothesis: Hypothesis
    fits: list[Fit]
    """The best comes first."""
    costs: list[float]
    """Of each fit, in nats, with the hypothesis's toll."""

    @property
    def fit(self) -> Fit:
        return self.fits[0]

    @property
    def cost(self) -> float:
        return self.costs[0]


def believed_cost(sample: Sample, misfit_db: Array) -> float:
    """The cost of a residual, for choosing between faults."""
    if sample.is_fixed_link:
        misfit_db = tempered(misfit_db, 1.25 * float(np.abs(misfit_db).mean()) + 0.1)
    return sample.bands.cost(misfit_db) * min(1, _MOST_BELIEVED_READINGS / len(sample))


class Diagnosis:
    """Searches for the link that one sample of readings shows."""

    def __init__(self, surveyed: AdjustedTwoRay, sample: Sample, fit_tide: bool) -> None:
        self.surveyed, self.sample, self._fit_tide = surveyed, sample, fit_tide
        self._rough = sample.thinned(
            max(_ROUGH_ROWS * (2 if sample.has_tracks else 1), _ROUGH_SWEEPS * sample.bands.channels)
        )
        self._variants = coefficient_variants(surveyed, sample)
        self._lags_s: list[float] | None = None
        self.tried: dict[Hypothesis, Explanation] = {}

    def _freedom(self, hypothesis: Hypothesis, variant: AdjustedTwoRay) -> Freedom:
        return freedom_of(hypothesis, variant, self._rough, self._fit_tide)

    def explain(self, hypothesis: Hypothesis, starts: int = 3, dries_m: float | None = None) -> Explanation:
        """Search and fit under one hypothesis. `dries_m` is a first guess at the bank, if it has one."""
        if hypothesis not in self.tried:
            fits = self._with_a_bank(hypothesis, dries_m) if hypothesis.bank else self._minima(hypothesis, starts)
            self._rank(hypothesis, fits)
        return self.tried[hypothesis]

    def _rank(self, hypothesis: Hypothesis, fits: list[Fit]) -> None:
        # Each baseline of a dry bank is one more number to pay for.
        toll = hypothesis.toll + hypothesis.bank * 0.5 * self.sample.bands.channels
        costs = [believed_cost(self.sample, fit.misfit_db) + fit.surprise + toll for fit in fits]
        if hypothesis.clock:
            slight = [abs(fit.model.parameters.lag_shift_s) < _LEAST_LAG_S for fit in fits]
            costs = np.where(slight, np.inf, costs).tolist()
        # Of minima that the bands cannot tell apart, the one with the least error is taken.
        order = np.argsort(np.add(costs, as_nats(np.array([fit.sigma_db**2 for fit in fits])))).tolist()
        self.tried[hypothesis] = Explanation(hypothesis, [fits[at] for at in order], [costs[at] for at in order])

    def _minima(self, hypothesis: Hypothesis, starts: int, dries_m: float | None = None) -> list[Fit]:
        rough, lags_s = [], [0.0]
        starts *= 2 if hypothesis.geometry == "heights" and self.sample.is_fixed_link else 1
        if hypothesis.clock or self._fit_tide:
            if self._lags_s is None:
                self._lags_s = likely_lags_s(self.surveyed, self._freedom(AS_SURVEYED, self.surveyed), self.sample)
            lags_s = self._lags_s or lags_s
        for variant in self._variants:
            freedom = self._freedom(hypothesis, variant)
            base = variant if dries_m is None else variant.with_bank(dries_m)
            lag_s = 0.0
            if "lag_shift_s" in freedom:
                # Fringe orders can be told apart only at a lag that is finer than the search's steps.
                at_each = [self._rough_fits(base.moved(lag_shift_s=lag_s), freedom, 1)[0] for lag_s in lags_s]
                lag_s = min(at_each, key=self._rough_cost).model.parameters.lag_shift_s
                rough += at_each
            if not (hypothesis.clock and abs(lag_s) < _LEAST_LAG_S):
                rough += self._rough_fits(base.moved(lag_shift_s=lag_s), freedom, starts)
        if self._rough is self.sample:
            return rough
        costs = [self._rough_cost(fit) for fit in rough]
        close: list[Fit] = []
        for at in np.argsort(costs)[: starts * len(self._variants)]:
            fit = rough[at]
            alike = [other for other in close if other.model.variant == fit.model.variant]
            is_new = all(is_other_order(fit.model, other.model, self._rough) for other in alike)
            if costs[at] < min(costs) + 10 and is_new:
                close.append(fit)
        return [refine(fit.model, fit.freedom, self.sample) for fit in close]

    def _rough_fits(self, base: AdjustedTwoRay, freedom: Freedom, starts: int) -> list[Fit]:
        return [refine(point, freedom, self._rough) for point in starting_points(base, freedom, self._rough, starts)]

    def _rough_cost(self, fit: Fit) -> float:
        return believed_cost(self._rough, fit.misfit_db) + fit.surprise

    def _with_a_bank(self, hypothesis: Hypothesis, dries_m: float | None) -> list[Fit]:
        """The fringes are sought at high water, and then the level at which they stop."""
        tide_m = self.surveyed.tide_m(self.sample.readings)

        def settled(fit: Fit) -> Fit:
            return refine(fit.model.with_bank(_level_where_fringes_stop(fit, self.sample)), fit.freedom, self.sample)

        fits = self._minima(hypothesis, 2, float(np.quantile(tide_m, 0.55)) if dries_m is None else dries_m)
        fits = [settled(fit) for fit in (*fits, self.explain(replace(hypothesis, bank=False), 2).fit)]
        return [settled(min(fits, key=lambda fit: believed_cost(self.sample, fit.misfit_db) + fit.surprise))]

    def _neighbours(self, hypothesis: Hypothesis) -> list[Hypothesis]:
        """Those that differ in one respect, and that these readings can speak to."""
        sample, surveyed = self._rough, self.surveyed
        phase_rad = surveyed.phase_rad(sample.readings)

        def moves_rad(**change: float) -> float:
            return float(np.abs(surveyed.moved(**change).phase_rad(sample.readings) - phase_rad).mean())

        swing_rad = moves_rad(datum_shift_m=0.01) * 100 * np.ptp(surveyed.tide_m(sample.readings))
        tidal = swing_rad > _LEAST_SWING_RAD
        geometries: list[Geometry] = ["surveyed", "heights"]
        if tidal and sample.readings.elevation_deg is None:
            geometries.append("datum")
        if sample.is_fixed_link and moves_rad(inverse_k_shift=2 * surveyed.link.inverse_k_sigma) > 0.5:
            geometries.append("k_factor")
        if tidal and sample.is_fixed_link and surveyed.water and not self._fit_tide:
            geometries.append("tide_scale")
        found = [replace(hypothesis, geometry=geometry) for geometry in geometries]
        if tidal and surveyed.water and not self._fit_tide:
            found.append(replace(hypothesis, clock=not hypothesis.clock))
        if tidal and sample.is_fixed_link and not sample.has_tracks and surveyed.link.dries_m is None:
            found.append(replace(hypothesis, bank=not hypothesis.bank))
        return found

    def _leaves_only_noise(self, fit: Fit) -> bool:
        bands = self.sample.bands
        white = bands.size.sum() * np.log(bands.variance(fit.misfit_db, bands.every()) + 1e-9)
        coloured = np.sum(bands.size * np.log(bands.power(fit.misfit_db) + 1e-9))
        return self.sample.span_s > 0 and bool(white - coloured < 2 * bands.size.size)

    def best(self) -> Explanation:
        """Faults are added, swapped and dropped one at a time, for as long as that lowers the cost."""
        best = self.explain(AS_SURVEYED, 4)
        while True:
            dries_m = best.fit.model.link.dries_m if best.hypothesis.bank else None
            neighbours = self._neighbours(best.hypothesis)
            if best.hypothesis == AS_SURVEYED and best.fit.surprise < 2 and self._leaves_only_noise(best.fit):
                # Another fringe order can still hide under the noise, but a wrong clock or a bank cannot.
                neighbours = [each for each in neighbours if each in (Hypothesis("datum"), Hypothesis("heights"))]
            others = [self.explain(hypothesis, 3, dries_m) for hypothesis in neighbours]
            if (better := min(others, key=lambda found: found.cost)).cost >= best.cost:
                return best
            best = min(better, self._with_the_survey(better), key=lambda found: found.cost)

    def _with_the_survey(self, found: Explanation) -> Explanation:
        """A wider search may land on heights that the survey allows, and that the survey's own search passed over."""
        hypothesis, model = replace(found.hypothesis, geometry="surveyed"), found.fit.model
        if hypothesis != found.hypothesis:
            moved = model.parameters
            start = model.moved(
                tx_shift_m=moved.tx_shift_m + moved.datum_shift_m,
                rx_shift_m=moved.rx_shift_m + moved.datum_shift_m,
                datum_shift_m=0.0,
                inverse_k_shift=0.0,
                tide_stretch=moved.tide_stretch if self._fit_tide else 1.0,
            )
            known = self.explain(hypothesis, 2, model.link.dries_m)
            self._rank(hypothesis, [*known.fits, refine(start, known.fit.freedom, self.sample)])
        return self.tried[hypothesis]

    def other_geometries(self, explanation: Explanation) -> dict[str, Fit]:
        """The faults of geometry, among those tried, that would explain the readings nearly as well."""
        return {
            hypothesis.geometry: other.fit
            for hypothesis, other in self.tried.items()
            if hypothesis == replace(explanation.hypothesis, geometry=hypothesis.geometry) != explanation.hypothesis
            and hypothesis.geometry != "surveyed"
            and other.cost < explanation.cost + _AS_LIKELY
        }

    def held_out_fits(self, explanation: Explanation) -> dict[int, Fit]:
        """For each fold, the fit from a search of its own that never saw that fold."""
        fits = {}
        for fold in np.unique(self.sample.fold).tolist():
            rest = Diagnosis(self.surveyed, self.sample.take(self.sample.fold != fold), self._fit_tide)
            fits[fold] = rest.explain(explanation.hypothesis, 2).fit
        return fits


def _level_where_fringes_stop(fit: Fit, sample: Sample) -> float:
    """The water level under which a steady level for each channel does better than the fringes."""
    wet, levels = fit.model.with_bank(None), sample.levels
    tide_m = wet.tide_m(sample.readings)
    error_db = levels.error_db(wet.gain_db(sample.readings), fit.baselines[: levels.groups], fit.known[: levels.groups])
    squares = levels.misfit_db(error_db, fit.sigma_db) ** 2
    lowest_m, highest_m = np.quantile(
        tide_m, np.clip(_DRY_SHARES, min(_FEWEST_DRY_SWEEPS / sample.bands.sweeps, 0.5), 1)
    )
    trials_m = np.linspace(lowest_m, highest_m, 200)
    step = np.searchsorted(trials_m, tide_m, "right")
    cell, shape = step * levels.groups + levels.group, (len(trials_m) + 1, levels.groups)
    count, added, added_squares, by_fringes = (
        np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape).cumsum(axis=0)[:-1]
        for weights in (None, levels.excess_db, levels.excess_db**2, squares)
    )
    by_steady_levels = added_squares - added**2 / np.maximum(count, 1)
    return float(trials_m[np.argmin((by_steady_levels - by_fringes).sum(axis=1))])

"""The search over gains and fringe orders, each of which is a minimum of its own."""

from dataclasses import dataclass, replace

import numpy as np

from sdrlab.analysis.water.chain import AIMLESS, WITH_INERTIA, likeliest_levels, posterior
from sdrlab.analysis.water.fringes import FarReceiver, Fringes
from sdrlab.analysis.water.link_fit import LinkFit, LinkFitter
from sdrlab.analysis.water.patterns import Patterns
from sdrlab.analysis.water.residuals import channel_means_db, successive_noise_db, tempering
from sdrlab.arrays import Array

_REFLECTIONS = (0.15, 0.35, 0.6, 0.85, 0.97)
_SCAN_SWEEPS = 48
_SCAN_LEVELS = 700
_SCAN_STARTS = 4  # More starts miss the best minimum less often, and each takes as long as a whole fit.
_MOST_ORDERS = 12
_RIVAL_DEVIANCE = 12.0  # Odds of 400 to 1. A larger value names more rivals that are wrong, and misses fewer.
# A rival that is further behind than both of these after a few iterations is given up, which saves time.
_HOPELESS_LIMITS = 25
_HOPELESS_PER_READING = 0.3
_SAME_FIT = 0.15  # of a fringe, RMS


@dataclass(frozen=True)
class Alternative:
    """The best fit with every lag `cycles` later, or, if `mirrored`, with every lag subtracted from `cycles`."""

    cycles: int
    mirrored: bool
    chance: float

    def level_m(self, fringes: Fringes, best_m: Array) -> Array:
        lag = fringes.cycles(best_m)
        return fringes.level_m(self.cycles - lag if self.mirrored else self.cycles + lag)


def _scan_gains(patterns: Patterns, fringes: Fringes) -> list[FarReceiver]:
    """Guesses at the gains, beginning with equal ones.

    If a strong sweep was taken at some level, its pattern less the model's is the gains. Every level is tried.
    """
    level_db, exact = patterns.simultaneous_db, patterns.exact
    means_db = channel_means_db(patterns)
    filled_db = np.where(exact, level_db, means_db) - means_db
    centred_db = filled_db - filled_db.mean(axis=1, keepdims=True)
    # The anchor is the sweep whose weakest channel is strongest, averaged with the sweeps that are most like it.
    handicap = 100.0 * (~exact).sum(axis=1)
    anchor = np.argmax(filled_db.min(axis=1) - handicap)
    alike = np.argsort(((centred_db - centred_db[anchor]) ** 2).sum(axis=1) + handicap)[: max(len(patterns) // 40, 1)]
    anchor_db = centred_db[alike].mean(axis=0) + means_db

    rows = np.linspace(0, len(patterns) - 1, _SCAN_SWEEPS).astype(int)
    used = exact[rows].astype(np.float32)
    count = np.maximum(used.sum(axis=1, keepdims=True), 1)
    levels_m = fringes.grid_m(*fringes.reach_m)
    levels_m = levels_m[:: -(-len(levels_m) // _SCAN_LEVELS)]
    spacing = max(round(fringes.period_m(levels_m[0]) / 16 / (levels_m[1] - levels_m[0])), 1)
    trials = []
    for reflection in _REFLECTIONS:
        strength = fringes.strength_for(reflection, float(levels_m.mean()))
        model_db = fringes.response(levels_m[:, None], strength).level_db.astype(np.float32)
        sums = used @ model_db.T
        own = used @ (model_db**2).T - sums**2 / count
        for gains_db in [0 * means_db, means_db, *(anchor_db - model_db[:: min(spacing, 8)])]:
            known_db = (level_db[rows] - gains_db).astype(np.float32) * used
            known_db -= used * known_db.sum(axis=1, keepdims=True) / count
            least = (own - 2 * known_db @ model_db.T).min(axis=1) + (known_db**2).sum(axis=1)
            misfit_db = float(np.sqrt(np.maximum(least, 0) / np.maximum(count[:, 0] - 2, 1)).mean())
            trials.append((misfit_db, strength, gains_db - gains_db.mean()))
    noise_db = successive_noise_db(patterns)
    trials.sort(key=lambda trial: trial[0])
    even = next(trial for trial in trials if not trial[2].any())
    starts: list[FarReceiver] = []
    for misfit_db, strength, gains_db in [even, *trials]:
        if all(strength != start.strength or np.std(gains_db - start.gains_db) > noise_db for start in starts):
            starts.append(FarReceiver(gains_db, strength, max(1.3 * misfit_db, noise_db)))
        if len(starts) == _SCAN_STARTS:
            break
    return starts


def surroundings_m(fringes: Fringes, level_m: Array) -> Array:
    """A grid that takes in these levels and the fringe orders beside them."""
    lowest_m, highest_m = np.clip([level_m.min(), level_m.max()], fringes.bottom_m, fringes.top_m)
    margin_m = float(np.clip(1.3 * fringes.period_m(float(np.median(level_m))), 1, 10))
    return fringes.grid_m(lowest_m - margin_m, highest_m + margin_m)


def _rechained(fitter: LinkFitter, fit: LinkFit, near_m: Array | None = None) -> LinkFit:
    """Chain the sweeps with this fit's constants, within half a fringe of `near_m` if that is given, and fit again."""
    fringes = fitter.fringes
    levels_m = surroundings_m(fringes, fit.level_m if near_m is None else near_m)
    chances = posterior(fitter.patterns, fringes, fit.receiver, levels_m, WITH_INERTIA, near_m)
    return fitter.fit(*likeliest_levels(chances, levels_m), fit.receiver)


def _polished(fitter: LinkFitter, fit: LinkFit, near_m: Array | None = None) -> LinkFit:
    """Better constants may put stretches of the record on another fringe."""
    for _ in range(3):
        again = _rechained(fitter, fit, near_m)
        if again.deviance > fit.deviance - _RIVAL_DEVIANCE:
            return min(fit, again, key=lambda one: one.deviance)
        fit = again
    return fit


def first_fit(fitter: LinkFitter) -> LinkFit:
    """The best fit from several guesses at the gains. Its fringe order is not yet settled."""
    levels_m = fitter.fringes.grid_m(*fitter.fringes.reach_m)
    fits = []
    for start in _scan_gains(fitter.patterns, fitter.fringes):
        chances = posterior(fitter.patterns, fitter.fringes, start, levels_m, AIMLESS)
        fits.append(fitter.fit(*likeliest_levels(chances, levels_m), start, iterations=6))
    return _polished(fitter, min(fits, key=lambda fit: fit.deviance))


def _other_orders(fitter: LinkFitter, best: LinkFit, limit: float) -> list[tuple[Alternative, LinkFit]]:
    """Fits from the mirror images, and from shifts each way for as long as they come within `limit` of the best."""
    fringes = fitter.fringes
    period_m = fringes.period_m(float(np.median(best.level_m)))
    sigma_m = np.full(len(best.level_m), min(period_m / 200, 0.02))
    fits = []

    def deviance(alternative: Alternative) -> float:
        start_m = alternative.level_m(fringes, best.level_m)
        if start_m.min() <= fringes.bottom_m or start_m.max() >= fringes.top_m:
            return np.inf
        fit = fitter.fit(start_m, sigma_m, best.receiver, best.solution.roughness, 4)
        if fit.deviance < best.deviance + max(_HOPELESS_LIMITS * limit, _HOPELESS_PER_READING * fit.residual_db.size):
            fit = fitter.fit(fit.level_m, sigma_m, fit.receiver)
            if abs(alternative.cycles) == 1 and not alternative.mirrored:
                # A wrong order bends the level to suit itself, and the bends may trap the fit of the right one.
                fit = _polished(fitter, fit, start_m)
        if np.sqrt(np.mean((fit.level_m - best.level_m) ** 2)) < _SAME_FIT * min(period_m, 4):
            return np.inf
        fits.append((alternative, fit))
        return fit.deviance

    for direction in (-1, 1):
        least = best.deviance
        for order in range(1, _MOST_ORDERS + 1):
            if (reached := deviance(Alternative(direction * order, False, 0))) > least + limit:
                break
            least = min(least, reached)
    twice = 2 * float(np.mean(fringes.cycles(best.level_m)))
    for cycles in (int(np.floor(twice)), int(np.floor(twice)) + 1):
        deviance(Alternative(cycles, True, 0))
    return fits


def settle_order(fitter: LinkFitter, best: LinkFit) -> tuple[LinkFit, list[Alternative]]:
    """The best fringe order, and those that fit nearly as well, the likeliest first."""
    for rounds_left in range(3, -1, -1):
        temperature = tempering(fitter.patterns, best)
        others = _other_orders(fitter, best, _RIVAL_DEVIANCE * temperature)
        better = min((fit for _, fit in others), key=lambda fit: fit.deviance, default=best)
        if better.deviance >= best.deviance or not rounds_left:
            break
        best = _polished(fitter, better)
    behind = [max(fit.deviance - best.deviance, 0) / temperature for _, fit in others]
    total = 1 + sum(np.exp(-deviance / 2) for deviance in behind)
    rivals = [
        replace(alternative, chance=float(np.exp(-deviance / 2) / total))
        for (alternative, _), deviance in zip(others, behind, strict=True)
        if deviance < _RIVAL_DEVIANCE
    ]
    return best, sorted(rivals, key=lambda rival: -rival.chance)

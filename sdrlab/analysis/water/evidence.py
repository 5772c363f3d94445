"""Whether a fixed link's patterns come from a reflection.

A level that is free to move can mimic much, so the model is judged on channels that it was not shown.
"""

from dataclasses import dataclass

import numpy as np

from sdrlab.analysis.water.chain import AIMLESS, posterior
from sdrlab.analysis.water.fringes import Fringes
from sdrlab.analysis.water.link_fit import LinkFit
from sdrlab.analysis.water.orders import surroundings_m
from sdrlab.analysis.water.patterns import Patterns
from sdrlab.analysis.water.residuals import centred, channel_means_db
from sdrlab.arrays import Array

_MOST_FOLDS = 4
# Stricter limits refuse more faint reflections; laxer ones give levels for more fading that has none.
_LEAST_HELD_OUT_GAIN = 0.3
_LEAST_LEAD = 0.04
_MOST_UNEXPLAINED = 0.2
_SIGMAS = 3.0
_FASTEST_TIDE_M_PER_H = 5.0
_LEAST_TRAVEL = 3.0
_MOST_DOUBTFUL_MISFIT = 1.4


@dataclass(frozen=True)
class FringeEvidence:
    """Variances in dB² of what each account leaves of the patterns, for each degree of freedom that it leaves."""

    steady: float
    """Fixed gains, and a loss that the channels share."""
    one_cause: float
    """Besides those, one loss with any course in time, of which each channel takes its own share."""
    two_ray: float
    noise: float
    """The part of `two_ray` that is new in each sweep."""
    held_out_steady: float
    held_out_two_ray: float
    freedom: int
    travel: float
    """How many fringes the fitted level crosses, up and down together."""
    fastest_m_per_h: float
    """The fitted level's rate, apart from its fastest fiftieth."""

    @property
    def hopeless(self) -> bool:
        """Whether the fit predicts so little that no other fringe order is worth trying."""
        return self.held_out_two_ray > (1 - _LEAST_HELD_OUT_GAIN / 3) * self.held_out_steady

    def objection(self, order_in_doubt: bool) -> str | None:
        """Why the patterns are not taken for a reflection's, as a clause. None if they are.

        Scatterers within a nanosecond of the direct ray can mimic part of one fringe, but no one order of it. So more
        is asked of a fit whose order is in doubt.
        """
        chance = _SIGMAS * np.sqrt(2 / max(self.freedom, 1))
        gained = 1 - self.held_out_two_ray / max(self.held_out_steady, 1e-9)
        if gained < max(_LEAST_HELD_OUT_GAIN, chance):
            return f"two-ray predicts only {max(gained, 0):.0%} of the pattern in channels that it was not shown"
        if self.one_cause < (1 + max(_LEAST_LEAD, chance)) * self.two_ray:
            return "a plain loss, of which each channel takes its own share, fits as well as two-ray"
        if (unexplained := (self.two_ray - self.noise) / max(self.steady - self.noise, 1e-9)) > _MOST_UNEXPLAINED:
            return f"two-ray leaves {min(unexplained, 1):.0%} of the pattern across the channels, apart from noise"
        if self.fastest_m_per_h > _FASTEST_TIDE_M_PER_H:
            return f"the surface would have to move at {self.fastest_m_per_h:.0f} m an hour, which no tide does"
        if order_in_doubt and (self.travel < _LEAST_TRAVEL or self.two_ray > _MOST_DOUBTFUL_MISFIT * self.noise):
            return (
                "several fringe orders fit alike, and none well enough, or through enough fringes, to rule out fading"
            )
        return None


def _variance(residual_db: Array, used: Array, unknowns: float) -> float:
    spare = np.count_nonzero(used) - np.count_nonzero(used.any(axis=1)) - unknowns
    return float(np.sum(centred(residual_db, used) ** 2) / max(spare, 1))


def _one_cause_residual_db(pattern_db: Array, used: Array) -> Array:
    """What the first principal component leaves, with the readings that are not exact filled in from it."""
    filled_db = pattern_db
    for _ in range(1 if used.all() else 30):
        additive_db = filled_db.mean(axis=0) + filled_db.mean(axis=1, keepdims=True) - filled_db.mean()
        rest_db = filled_db - additive_db
        shares = np.linalg.eigh(rest_db.T @ rest_db)[1][:, -1]
        model_db = additive_db + np.outer(rest_db @ shares, shares)
        filled_db = np.where(used, pattern_db, model_db)
    return np.asarray(pattern_db - model_db)


def _held_out_errors_db(patterns: Patterns, fringes: Fringes, fit: LinkFit) -> tuple[Array, Array]:
    """The errors of fixed gains and of two-ray, in predicting each reading from the other channels."""
    levels_m = surroundings_m(fringes, fit.level_m)
    model_db = fringes.response(levels_m[:, None], fit.receiver.strength).level_db + fit.receiver.gains_db
    steady_db = patterns.simultaneous_db - channel_means_db(patterns)
    errors: tuple[list[Array], list[Array]] = ([], [])
    for fold in range(_MOST_FOLDS):
        hidden = np.arange(len(patterns.channels_hz)) % _MOST_FOLDS == fold
        shown = patterns.without(hidden)
        chances = posterior(shown, fringes, fit.receiver, levels_m, AIMLESS)
        count = shown.exact.sum(axis=1, keepdims=True)
        for found, left_db in zip(errors, (steady_db, patterns.simultaneous_db - chances @ model_db), strict=True):
            mean_db = (left_db * shown.exact).sum(axis=1, keepdims=True) / np.maximum(count, 1)
            found.append((left_db - mean_db)[patterns.exact & hidden & (count > 1)])
    return np.concatenate(errors[0]), np.concatenate(errors[1])


def weigh(patterns: Patterns, fringes: Fringes, fit: LinkFit) -> FringeEvidence:
    used = patterns.exact & (patterns.exact.sum(axis=1, keepdims=True) > 1)
    count, channels = np.count_nonzero(used.any(axis=1)), len(patterns.channels_hz)
    steady_db = centred(patterns.level_db - channel_means_db(patterns), used)
    two_ray = _variance(fit.residual_db, used, fit.freedom)
    pairs = used[1:] & used[:-1]
    left_db = centred(fit.residual_db, used)
    lasting = np.sum(left_db[1:] * left_db[:-1]) / max(np.sum((left_db[1:] ** 2 + left_db[:-1] ** 2)[pairs]) / 2, 1e-9)
    held_out = _held_out_errors_db(patterns, fringes, fit)
    return FringeEvidence(
        steady=_variance(steady_db, used, channels - 1),
        one_cause=_variance(_one_cause_residual_db(steady_db, used), used, count + 2 * channels - 4),
        two_ray=two_ray,
        noise=two_ray * (1 - max(float(lasting), 0)),
        held_out_steady=float(np.mean(held_out[0] ** 2)),
        held_out_two_ray=float(np.mean(held_out[1] ** 2)),
        freedom=int(np.count_nonzero(used) - 2 * count),
        travel=float(np.abs(np.diff(fringes.cycles(fit.level_m))).sum()),
        fastest_m_per_h=float(
            np.percentile(np.abs(np.diff(fit.level_m)) / np.diff(patterns.time_s).clip(1) * 3600, 98)
        ),
    )

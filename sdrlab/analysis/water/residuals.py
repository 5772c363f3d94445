"""How much of a fixed link's patterns, and of what a fit leaves, is noise."""

import numpy as np

from sdrlab.analysis.water.link_fit import LinkFit
from sdrlab.analysis.water.patterns import Patterns
from sdrlab.arrays import Array

_MEDIAN_SIGMAS = 0.6745
_LONGEST_MEMORY_S = 3 * 3600.0
# A misfit that returns with every tide does not average out. It is taken to have this many independent parts.
_MISFIT_PARTS = 30


def centred(values: Array, used: Array) -> Array:
    """The used values less their mean in each sweep, and 0 for the others."""
    means = (values * used).sum(axis=1, keepdims=True) / np.maximum(used.sum(axis=1, keepdims=True), 1)
    return np.asarray((values - means) * used)


def channel_means_db(patterns: Patterns) -> Array:
    """The gains that fit best if the channels share everything else."""
    count = np.maximum(patterns.exact.sum(axis=0), 1)
    gains_db = np.zeros(len(patterns.channels_hz))
    for _ in range(10):
        gains_db = gains_db + centred(patterns.level_db - gains_db, patterns.exact).sum(axis=0) / count
    return gains_db


def successive_noise_db(patterns: Patterns) -> float:
    """The scatter between successive sweeps that the channels do not share, from the median second difference."""
    used = patterns.exact[2:] & patterns.exact[1:-1] & patterns.exact[:-2]
    count = used.sum(axis=1, keepdims=True)
    bends_db = centred(np.diff(patterns.level_db, 2, axis=0), used) * np.sqrt(count / np.maximum(count - 1, 1) / 6)
    bends_db = bends_db[used & (count > 1)]
    return max(float(np.median(np.abs(bends_db))) / _MEDIAN_SIGMAS, 0.1) if bends_db.size else 1.0


def _correlation(fit: LinkFit, lag: int) -> float:
    """Between each channel's residuals so many sweeps apart, less what chance would give."""
    scaled = np.clip(fit.residual_db / np.sqrt(fit.variance_db2), -4, 4)
    correlation = np.sum(scaled[lag:] * scaled[:-lag]) / max(np.sum(scaled**2), 1e-12)
    return max(float(correlation - 2 / np.sqrt(max(np.count_nonzero(scaled), 1))), 0.0)


def persistence(patterns: Patterns, fit: LinkFit) -> float:
    """How many successive residuals count as one: their integrated autocorrelation, and at least 1."""
    longest = int(np.clip(_LONGEST_MEMORY_S / max(patterns.step_s, 1e-3), 1, max(len(patterns) // 4, 1)))
    total, previous = 1.0, 0
    for lag in np.unique(np.geomspace(1, longest, 12).astype(int)).tolist():
        if not (correlation := _correlation(fit, lag)):
            break
        total += 2 * correlation * (lag - previous)
        previous = lag
    return total


def tempering(patterns: Patterns, fit: LinkFit) -> float:
    """What to divide a difference in deviance by, since residuals that are not noise can favour a wrong fit."""
    return max(persistence(patterns, fit), np.count_nonzero(patterns.exact) * _correlation(fit, 1) / _MISFIT_PARTS)

"""Levels that pile up at a receiver's ceiling, or at the value that it reports for its floor.

Two-ray levels crowd under their maximum by themselves, and so do those of a steady link. What marks a limit is that
the noise, which is seen in the levels under it, does not carry any reading past it.
"""

import math
from dataclasses import dataclass

import numpy as np

from sdrlab.arrays import Array

_FEWEST_READINGS = 50
_FEWEST_AT_LIMIT = 8
_SAMPLE = 40_000  # readings of one channel; more only take longer
_PIECE = 50
_COARSE_DB = 0.4  # from this resolution up, one value can hold a crest of the fringes
# How many times more readings the last value must hold than its neighbours. Without noise, the crest of a fringe
# gives 2.4. Less finds a ceiling that is seldom touched, and sooner takes a crest for one.
_TOWERING = 4.0
_TOWERING_WITHOUT_NOISE = 10.0
_TOWERING_AT_FLOOR = 2.5
_EXPECTED_BEYOND = 8  # readings that noise should have carried past a coarse limit
_SOFT_WIDTH_DB = 0.5


@dataclass(frozen=True)
class Limits:
    level_db: Array
    """For each channel, the level from which on its readings are at the limit, or NaN."""
    soft: bool = False


def find_ceilings(samples_db: list[Array]) -> Limits:
    """`samples_db` has each channel's received levels in order of time, as `sample_db` thins them."""
    ceiling_db = _hard_limits_db(samples_db, at_floor=False)
    if np.isfinite(ceiling_db).any():
        return Limits(ceiling_db)
    return Limits(np.array([_soft_ceiling_db(level_db) for level_db in samples_db]), soft=True)


def find_reported_floors(samples_db: list[Array]) -> Limits:
    """The value that each channel reads whenever the signal is weaker."""
    return Limits(-_hard_limits_db([-level_db for level_db in samples_db], at_floor=True))


def sample_db(level_db: Array, rows: Array) -> Array:
    """The levels of these rows, or of unbroken pieces that are spread evenly over them."""
    if len(rows) > _SAMPLE:
        firsts = np.linspace(0, len(rows) - _PIECE, _SAMPLE // _PIECE).astype(int)
        rows = rows[np.add.outer(firsts, np.arange(_PIECE)).ravel()]
    return np.asarray(level_db[rows])


def resolution_db(level_db: Array) -> float:
    """The step in which levels are reported."""
    values_db = np.unique(np.round(level_db, 6))
    return float(np.quantile(np.diff(values_db), 0.25, method="lower")) if len(values_db) > 1 else 0.0


def _hard_limits_db(samples_db: list[Array], at_floor: bool) -> Array:
    """A limit that one channel shows, or all of them together, holds for every channel that stops at it."""
    tops_db = np.array([level_db.max(initial=-np.inf) for level_db in samples_db])
    limits_db = [top_db for top_db, level_db in zip(tops_db, samples_db, strict=True) if _piles_up(level_db, at_floor)]
    sharing = [samples_db[index] for index in np.flatnonzero(tops_db == tops_db.max())]
    if len(sharing) > 1 and not limits_db and _piles_up(np.concatenate(sharing), at_floor):
        limits_db.append(tops_db.max())
    return np.where(np.isin(tops_db, limits_db), tops_db, np.nan)


def _piles_up(level_db: Array, at_floor: bool) -> bool:
    """Whether the levels stop at their highest value. For a floor they are given with their signs reversed."""
    if len(level_db) < _FEWEST_READINGS:
        return False
    under_db = level_db.max() - level_db
    at_limit = np.count_nonzero(under_db < 1e-6)
    if at_limit < max(_FEWEST_AT_LIMIT, 0.002 * len(level_db)) or np.mean(under_db > 1.5) < 0.1:
        return False
    nearby_db = under_db[(under_db >= 1e-6) & (under_db < 4.5)]
    if len(nearby_db) < 5:
        return False
    step_db = resolution_db(under_db[under_db < 8])
    neighbours = np.unique(np.round(nearby_db, 6), return_counts=True)[1]
    noise_db = _noise_db(under_db, 1, 8, step_db)
    if step_db < _COARSE_DB:
        noisy = noise_db is not None and noise_db > max(step_db, 0.1)
        return bool(at_limit >= (_TOWERING if noisy else _TOWERING_WITHOUT_NOISE) * neighbours[:3].max())
    if at_floor:  # a log that lacks its weakest readings is also fullest at its lowest value, but only a little
        return bool(at_limit >= _TOWERING_AT_FLOOR * neighbours[:2].max() + 3 * math.sqrt(at_limit)) and (
            np.mean(under_db > 3) > 0.3 and (noise_db is None or noise_db > step_db / 3)
        )
    if noise_db is None:
        return bool(at_limit >= _TOWERING_WITHOUT_NOISE / 2 * neighbours[:2].max())
    beyond = at_limit * math.erfc(step_db / max(noise_db, 1e-3) / math.sqrt(2))
    return bool(at_limit >= 1.3 * neighbours[0] + 2 * math.sqrt(at_limit) and beyond >= _EXPECTED_BEYOND)


def _noise_db(under_db: Array, nearest_db: float, farthest_db: float, step_db: float) -> float | None:
    """The noise, before rounding, of the levels that lie so far under the limit, or None if too few do.

    Fourth differences leave out the curvature of the fringes.
    """
    windows_db = np.lib.stride_tricks.sliding_window_view(under_db, 5)
    mean_db = windows_db.mean(axis=1)
    within = (mean_db >= nearest_db) & (mean_db <= farthest_db)
    smooth = within & (np.ptp(windows_db, axis=1) <= 8)
    if np.count_nonzero(smooth) < max(15, 0.15 * np.count_nonzero(within)):
        return None
    spread_db = np.median(np.abs(windows_db[smooth] @ [1, -4, 6, -4, 1])) / 0.6745 / math.sqrt(70)
    return math.sqrt(max(spread_db**2 - step_db**2 / 12, 0))


def _soft_ceiling_db(level_db: Array) -> float:
    """Where a compressing receiver's levels bunch and their noise is squeezed out, or NaN."""
    if len(level_db) < 4 * _FEWEST_READINGS or resolution_db(level_db) >= _COARSE_DB:
        return np.nan
    under_db = level_db.max() - level_db
    bunched = np.count_nonzero(under_db < _SOFT_WIDTH_DB)
    next_to_it = np.count_nonzero(under_db < 4 * _SOFT_WIDTH_DB) - bunched  # as many as `bunched` under a crest
    if bunched < max(1.5 * next_to_it, 0.15 * len(level_db)) or np.mean(under_db > 3) < 0.15:
        return np.nan
    squeezed_db = _noise_db(under_db, 0, _SOFT_WIDTH_DB, 0)
    free_db = _noise_db(under_db, 2, 8, 0)
    if squeezed_db is None or free_db is None or free_db < 0.3 or not 0.02 * free_db < squeezed_db < 0.25 * free_db:
        return np.nan
    return float(level_db.max() - 2 * _SOFT_WIDTH_DB)

"""Each sweep's likelihood over levels, chained by how water moves (a hidden Markov model)."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import ndtr

from sdrlab.analysis.water.fringes import STRAY_CHANCE, FarReceiver, Fringes
from sdrlab.analysis.water.patterns import Patterns
from sdrlab.arrays import Array


@dataclass(frozen=True)
class WaterMotion:
    """The rates at which the water may be rising, and how far it strays from them."""

    rates_m_per_h: tuple[float, ...]
    spread_m_per_h: float


AIMLESS = WaterMotion((0.0,), 1.5)
"""A random walk. It is quick to compute, but would rather stall than cross a fringe, and so may slip by one."""
WITH_INERTIA = WaterMotion(tuple(np.linspace(-3.5, 3.5, 15)), 0.3)
"""The water keeps its rate, as a tide does."""

_RATE_WANDER_M_PER_H = 0.8  # in an hour. More follows sharper turns of the tide, and slips more easily.
_JUMP_CHANCE = 1e-13
_TAIL_FREEDOM = 12  # Of Student's t for a whole sweep. Fewer forgives more outliers, and says less of the level.
_BLOCK_STATES = 12_000_000  # Bounds the memory. Longer records are chained in blocks, which are computed twice.
_PART_DB = 1.0  # Smaller parts follow sharper nulls, at more cost.
_MEAN_PARTS = 2
_MOST_PARTS = 16


def _likelihood(
    patterns: Patterns, level_db: Array, levels_m: Array, width_m: Array, fringes: Fringes, receiver: FarReceiver
) -> Array:
    """[sweep, level]: the logarithm. Each sweep's mean is free, since rain and drift move it."""
    model = fringes.response(levels_m, receiver.strength)
    grid_db2 = ((model.db_per_m - np.median(model.db_per_m, axis=1, keepdims=True)) * width_m[:, None]) ** 2 / 12
    variance = (receiver.variance_db2(model.power) + grid_db2).T
    model_db, weight = model.level_db.T, 1 / variance
    exact = patterns.exact.astype(float)
    level_db = level_db - receiver.gains_db
    known_db = exact * level_db
    total = exact @ weight + 1e-12
    mean_db = (known_db @ weight - exact @ (weight * model_db)) / total
    squares = np.c_[known_db**2, -2 * known_db, exact] @ np.r_[weight, weight * model_db, weight * model_db**2]
    squares = np.maximum(squares - total * mean_db**2, 0).astype(np.float32)
    total, mean_db = total.astype(np.float32), mean_db.astype(np.float32)
    power = (_TAIL_FREEDOM - 1 + exact.sum(axis=1, keepdims=True)).astype(np.float32)
    deviance = power * np.log(1 + squares / _TAIL_FREEDOM) + np.log(total) + exact @ np.log(variance)
    for channel in np.flatnonzero(patterns.side.any(axis=0)):
        bound = np.flatnonzero(patterns.side[:, channel])
        over_db = mean_db[bound] + model_db[channel] - level_db[bound, channel, None]
        inside = patterns.side[bound, channel, None] * over_db / np.sqrt(variance[channel] + 1 / total[bound])
        deviance[bound] -= 2 * np.log(STRAY_CHANCE + (1 - STRAY_CHANCE) * ndtr(inside.astype(np.float32)))
    return np.asarray(-deviance / 2, np.float32)


def _likelihoods(
    patterns: Patterns, fringes: Fringes, receiver: FarReceiver, levels_m: Array, motion: WaterMotion
) -> Array:
    """[sweep, rate, level]. The rate matters only where the water moves while the channels are visited."""
    step_m = levels_m[1] - levels_m[0]
    # Near a null the pattern changes within one step, so that step is tried in parts.
    edges_db = fringes.response(levels_m[:, None, None] + step_m * np.c_[[-0.5, 0, 0.5]], receiver.strength).level_db
    change_db = np.percentile(np.ptp(edges_db, axis=1), 85, axis=1)
    parts = np.ceil(change_db / max(_PART_DB, change_db.mean() / _MEAN_PARTS)).clip(1, _MOST_PARTS).astype(int)
    starts = np.cumsum(parts) - parts
    width_m = step_m / np.repeat(parts, parts)
    within = np.arange(len(width_m)) - np.repeat(starts, parts) + 0.5
    fine_m = (np.repeat(levels_m - step_m / 2, parts) + within * width_m)[:, None]
    lead_h = np.median(patterns.read_s - patterns.time_s[:, None], axis=0) / 3600
    if np.ptp(lead_h) * max(motion.rates_m_per_h) < 4 * step_m:
        trials = [(patterns.simultaneous_db, fine_m)]
    else:
        trials = [(patterns.level_db, fine_m + rate * lead_h) for rate in motion.rates_m_per_h]
    logs = np.stack([_likelihood(patterns, *trial, width_m, fringes, receiver) for trial in trials], axis=1)
    likelihoods = np.exp(np.maximum(logs - logs.max(axis=(1, 2), keepdims=True), -40))
    return np.asarray(np.add.reduceat(likelihoods, starts, axis=2) / parts.astype(np.float32))


def _transition(motion: WaterMotion, hours: float, step_m: float, size: int) -> tuple[Array, Array]:
    """The chances of going from one rate to another, and the spectrum of the level's move at each rate."""
    rates = np.array(motion.rates_m_per_h)
    apart = np.abs(rates - rates[:, None])
    spacing = 2 * motion.spread_m_per_h
    wander = _RATE_WANDER_M_PER_H**2 * hours
    turns = np.exp(-(apart**2) / (2 * max(wander, spacing**2))) * np.where(apart > 0, min(wander / spacing**2, 1), 1)
    width = max(np.hypot(motion.spread_m_per_h, 0.5 * hours) * hours / step_m, 0.5)
    shifts = np.clip(rates * min(hours, 1) / step_m, -size / 4, size / 4)
    kernels = np.exp(-0.5 * ((fft.fftfreq(size, 1 / size) - shifts[:, None]) / width) ** 2)
    return turns / turns.sum(axis=0), fft.rfft(kernels / kernels.sum(axis=1, keepdims=True))


class _Moves:
    """Carries a belief over [rate, level] from one sweep to the next, or back."""

    def __init__(self, time_s: Array, levels_m: Array, motion: WaterMotion) -> None:
        step_m = levels_m[1] - levels_m[0]
        self._hours = np.exp(np.round(np.log(np.maximum(np.diff(time_s), 1e-3) / 3600) * 20) / 20).tolist()
        margin = min(int(5 * np.median(self._hours) / step_m) + 4, len(levels_m))
        self._size = fft.next_fast_len(len(levels_m) + margin, real=True)
        self._transitions = {hours: _transition(motion, hours, step_m, self._size) for hours in set(self._hours)}

    def _spread(self, belief: Array, spectrum: Array) -> Array:
        moved = fft.irfft(fft.rfft(belief, self._size) * spectrum, self._size)
        return np.asarray(np.maximum(moved[:, : belief.shape[1]], _JUMP_CHANCE))

    def onward(self, belief: Array, to_sweep: int) -> Array:
        turns, spectrum = self._transitions[self._hours[to_sweep - 1]]
        return self._spread(turns @ belief, spectrum)

    def back(self, belief: Array, from_sweep: int) -> Array:
        turns, spectrum = self._transitions[self._hours[from_sweep - 1]]
        return np.asarray(turns.T @ self._spread(belief, spectrum.conj()))


def posterior(
    patterns: Patterns,
    fringes: Fringes,
    receiver: FarReceiver,
    levels_m: Array,
    motion: WaterMotion,
    near_m: Array | None = None,
) -> Array:
    """[sweep, level]: the chance of each level given all the sweeps, by the forward-backward algorithm.

    Each sweep is kept within half a fringe of `near_m`, unless that is NaN.
    """
    moves = _Moves(patterns.time_s, levels_m, motion)
    shape = (len(motion.rates_m_per_h), len(levels_m))
    length = _BLOCK_STATES // (shape[0] * shape[1])

    def forward(start: int, belief: Array) -> tuple[Array, Array]:
        rows = slice(start, start + length)
        likelihoods = _likelihoods(patterns.take(rows), fringes, receiver, levels_m, motion)
        if near_m is not None:
            far = np.abs(fringes.cycles(levels_m) - fringes.cycles(near_m[rows])[:, None, None]) > 0.5
            likelihoods *= np.where(far, np.float32(1e-12), np.float32(1))
        beliefs = np.empty((len(likelihoods), *shape), np.float32)
        for sweep, likelihood in enumerate(likelihoods, start):
            belief = (moves.onward(belief, sweep) if sweep else belief) * likelihood
            beliefs[sweep - start] = belief = belief / belief.sum()
        return likelihoods, beliefs

    starts = range(0, len(patterns), length)
    entering = [np.ones(shape)]
    for start in starts[:-1]:
        entering.append(forward(start, entering[-1])[1][-1].astype(float))
    chances = np.empty((len(patterns), len(levels_m)), np.float32)
    later = np.ones(shape)
    for start in reversed(starts):
        likelihoods, beliefs = forward(start, entering.pop())
        for sweep in reversed(range(start, start + len(beliefs))):
            both = (beliefs[sweep - start] * later).sum(axis=0)
            chances[sweep] = both / both.sum()
            later *= likelihoods[sweep - start]
            later = moves.back(later / later.sum(), sweep) if sweep else later
    return chances


def likeliest_levels(chances: Array, levels_m: Array) -> tuple[Array, Array]:
    """Each sweep's likeliest level, and the RMS distance of the others from it."""
    level_m = levels_m[chances.argmax(axis=1)]
    squares = np.einsum("ij,j", chances, levels_m**2) - 2 * level_m * np.einsum("ij,j", chances, levels_m) + level_m**2
    return level_m, np.sqrt(np.maximum(squares, 0) + (levels_m[1] - levels_m[0]) ** 2)

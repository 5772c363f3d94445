"""The figures that describe a channel: its spread in delay and in Doppler, and its fading."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrlab.arrays import Array, from_db, to_db


def count_clusters(delays_s: Array, powers_db: Array, gap_s: float, range_db: float) -> int:
    """Groups of paths with more than `gap_s` between them, within `range_db` of the strongest."""
    strong_s = np.sort(delays_s[powers_db >= powers_db.max() - range_db])
    return 1 + int(np.count_nonzero(np.diff(strong_s) > gap_s))


def frequency_correlation(delays_s: Array, powers: Array, separations_hz: Array) -> Array:
    """|Σ p·exp(−j2π·Δf·τ)| / Σ p.

    >>> frequency_correlation(np.array([0, 1e-6]), np.ones(2), np.array([0, 1e6 / 3])).round(3).tolist()
    [1.0, 0.5]
    """
    return np.asarray(np.abs(np.exp(-2j * np.pi * np.outer(separations_hz, delays_s)) @ powers) / powers.sum())


def first_fall(axis: Array, correlation: Array, level: float) -> float | None:
    """Where the correlation first falls to `level`; None if it never does."""
    if not (below := np.flatnonzero(correlation < level)).size or below[0] == 0:
        return None
    pair = [below[0], below[0] - 1]
    return float(np.interp(level, correlation[pair], axis[pair]))


def time_frequency_correlation(transfers: Sequence[Array], lags: int) -> Array:
    """|⟨H(t + Δt, f + Δf)·H*(t, f)⟩| over the power of what overlaps, for runs of `transfer[time, frequency]`.

    Rows are Δt from 0 and columns Δf from 0, to half the band. The runs share a clock, but need no common phase.
    """
    import scipy.fft

    def correlated(later: Array, earlier: Array) -> Array:
        shape = (scipy.fft.next_fast_len(len(later) + lags), 2 * later.shape[1])
        spectrum = scipy.fft.fft2(later, shape) * np.conj(scipy.fft.fft2(earlier, shape))
        return np.asarray(scipy.fft.ifft2(spectrum)[:lags, : later.shape[1] // 2 + 1])

    alike = possible = np.zeros(1)
    for transfer in transfers:
        power, ones = np.abs(transfer) ** 2, np.ones(transfer.shape)
        alike = alike + correlated(transfer, transfer)
        possible = possible + np.sqrt(np.abs(correlated(power, ones) * correlated(ones, power)))
    return np.asarray(np.abs(alike) / possible)


class Doppler(NamedTuple):
    frequency_hz: Array
    power: Array
    """Sums to 1."""
    mean_hz: float
    spread_hz: float
    """RMS about the mean, less the window's own."""


def doppler_spectrum(responses: Array, step_s: float) -> Doppler:
    """Welch's estimate along time for `responses[time, delay]`, added over the delays."""
    size = min(len(responses), max(64, min(512, len(responses) // 4)))
    window = np.hanning(size + 1)[:-1, None]
    starts = range(0, len(responses) - size + 1, size // 2)
    power = np.fft.fftshift(
        sum((np.abs(np.fft.fft(responses[at : at + size] * window, axis=0)) ** 2).sum(axis=1) for at in starts)
    )
    frequency_hz = np.fft.fftshift(np.fft.fftfreq(size, step_s))
    floor = 2 * np.quantile(power, 0.1)
    signal = np.where(power > floor, power - floor / 2, 0) if power.max() > 10 * floor else power
    mean_hz = float(np.average(frequency_hz, weights=signal))
    variance = np.average((frequency_hz - mean_hz) ** 2, weights=signal) - 1 / (3 * (size * step_s) ** 2)
    return Doppler(frequency_hz, power / power.sum(), mean_hz, math.sqrt(max(variance, 0)))


def rician_k(power: Array) -> float:
    """Steady over scattered power, from the power's mean and variance; 0 for Rayleigh fading.

    >>> round(rician_k(np.array([0.4, 1.6])), 3)
    4.0
    """
    steady = math.sqrt(max(1 - float(np.var(power) / np.mean(power) ** 2), 0))
    return steady / max(1 - steady, 1e-9)


class Fades(NamedTuple):
    level_db: float
    """Relative to the mean power."""
    time_below: float
    crossing_rate_hz: float
    mean_duration_s: float | None


def fades(time_s: Array, level_db: Array, thresholds_db: Array) -> list[Fades]:
    """Downward crossings and the time below each threshold. Pauses in the series do not count as time."""
    steps_s = np.diff(time_s)
    steps_s = np.where(steps_s <= 3 * np.median(steps_s), steps_s, 0)
    relative_db, total_s = level_db - to_db(np.mean(from_db(level_db))), float(steps_s.sum())
    found = []
    for threshold_db in thresholds_db.tolist():
        below = relative_db < threshold_db
        crossings = int(np.count_nonzero(below[1:] & ~below[:-1] & (steps_s > 0)))
        below_s = float(steps_s[below[1:]].sum())
        found.append(
            Fades(threshold_db, below_s / total_s, crossings / total_s, below_s / crossings if crossings else None)
        )
    return found

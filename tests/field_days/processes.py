"""Random functions of time or distance: tides and slow wandering."""

import numpy as np
from scipy.signal import lfilter

HOUR = 3600.0
DAY = 24 * HOUR
_PERIODS_H = np.array([12.4206, 12.0, 12.6583, 23.9345, 25.8193, 6.2103])  # M2, S2, N2, K1, O1, M4


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def rough(rng, x, scale):
    """An AR(1) process of unit variance, which forgets over `scale`."""
    grid = np.linspace(x.min(), x.max(), 4000)
    memory = np.exp(-(grid[1] - grid[0]) / scale)
    kicks = rng.normal(size=grid.size)
    kicks[1:] *= np.sqrt(1 - memory**2)
    return np.interp(x, grid, lfilter([1], [1, -memory], kicks))


def smooth(rng, x, scale):
    """A process of unit variance whose correlation is a Gaussian of width `scale`."""
    rates, phases = rng.normal(size=24) / scale, rng.uniform(0, 2 * np.pi, 24)
    return sum(np.cos(rate * x + phase) for rate, phase in zip(rates, phases, strict=True)) / np.sqrt(12)


def draw_tide(rng):
    """The level above chart datum as a function of seconds: six constituents and a surge, 1.5 to 7 m at springs."""
    diurnal = rng.uniform(0.4, 0.9) if rng.random() < 0.25 else rng.uniform(0.03, 0.15)
    sizes = np.array([1, rng.uniform(0.2, 0.38), 0.19, diurnal, 0.7 * diurnal, rng.uniform(0, 0.08)])
    range_m = rng.uniform(1.5, 7)
    sizes *= range_m / 2 / (sizes[0] + sizes[1] + diurnal)
    mean_m = sizes.sum()
    periods = np.r_[_PERIODS_H * HOUR, rng.uniform(1.5, 8, 3) * DAY]
    sizes = np.r_[sizes, rng.uniform(0.02, 0.15, 3)]
    phases = rng.uniform(0, 2 * np.pi, sizes.size)
    return lambda seconds: mean_m + np.cos(2 * np.pi * seconds[..., None] / periods + phases) @ sizes

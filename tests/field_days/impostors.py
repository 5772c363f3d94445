"""Fading with no reflection in it, on links whose files promise one."""

import numpy as np

from tests.field_days.processes import DAY, HOUR, log_uniform, rough, smooth
from tests.field_days.reflections import receive


def flat_noise(c, rng):
    receive(c, rng, 0)


def drift(c, rng):
    _wander(c, rng, rough, log_uniform(rng, 0.5, 12))


def smooth_drift(c, rng):
    _wander(c, rng, smooth, log_uniform(rng, 0.5, 8))


def multipath(c, rng):
    """Rayleigh or Rician fading, independent between channels or from thirty echoes that they share."""
    rice = 0 if rng.random() < 0.4 else log_uniform(rng, 1, 10)
    scale = log_uniform(rng, 60, 3 * HOUR)

    def scatterer(seconds):
        return (rough(rng, seconds, scale) + 1j * rough(rng, seconds, scale)) / np.sqrt(2)

    if rng.random() < 0.5:
        field, what = np.column_stack([scatterer(c.seconds[:, 0]) for _ in c.frequencies_hz]), "independent"
    else:
        spread = log_uniform(rng, 1e-9, 50e-9)
        turns = rng.exponential(spread, (30, 1)) * c.frequencies_hz
        field = sum(scatterer(c.seconds) * np.exp(-2j * np.pi * turn) for turn in turns) / np.sqrt(30)
        what = f"delay spread {spread * 1e9:.0f} ns"
    c.notes.append(f"Rice factor {rice:.1f} over {scale / 60:.0f} min, {what}")
    receive(c, rng, 20 * np.log10(np.abs(np.sqrt(rice) + field) / np.sqrt(1 + rice)))


def daily_cycle(c, rng):
    """A sinusoid, or the sun's heat, whose second harmonic is close to the tide's period."""
    size, sunlit = rng.uniform(1.5, 6), rng.random() < 0.5
    cycle = np.cos(2 * np.pi * (c.seconds / DAY + rng.random()))
    c.notes.append(f"{'daytime loss' if sunlit else 'daily sinusoid'} of {2 * size:.1f} dB")
    receive(c, rng, size * (-2 * np.maximum(cycle, 0) if sunlit else cycle))


def tidal_loss(c, rng):
    """A loss that is monotonic in the tide, such as an obstacle's or a mooring's."""
    shape = rng.choice(["linear", "curved", "threshold", "lagged"])
    lag = rng.uniform(0.3, 2) * HOUR if shape == "lagged" else 0
    level = c.tide(c.seconds - lag)
    x = (level - level.min()) / np.ptp(level)
    if rng.random() < 0.5:
        x = 1 - x
    if shape == "curved":
        x = x ** rng.uniform(2, 4)
    elif shape == "threshold":
        x = (1 + np.tanh((x - rng.uniform(0.3, 0.8)) / rng.uniform(0.03, 0.2))) / 2
    size, unequal = rng.uniform(3, 15), c.shape[1] > 1 and rng.random() < 0.5
    c.notes.append(f"{shape} loss of {size:.1f} dB{', unequal between channels' * unequal}")
    receive(c, rng, -size * x * (rng.uniform(0.4, 1.4, c.shape[1]) if unequal else 1))


def shadowing(c, rng):
    """Along a track: a power law, and shadows that belong to the place."""
    process = rough if rng.random() < 0.5 else smooth
    size, scale, exponent = rng.uniform(2, 7), log_uniform(rng, 50, 800), rng.uniform(2, 3.2)
    c.notes.append(f"{process.__name__} shadows of {size:.1f} dB over {scale:.0f} m, exponent {exponent:.1f}")
    slope_db = 10 * (exponent - 2) * np.log10(c.distance_m / c.distance_m.min())
    receive(c, rng, size * process(rng, c.distance_m, scale) - slope_db)


def _wander(c, rng, process, hours):
    size = rng.uniform(1.5, 6)
    c.notes.append(f"drift of {size:.1f} dB over {hours:.1f} h")
    receive(c, rng, size * process(rng, c.seconds, hours * HOUR))

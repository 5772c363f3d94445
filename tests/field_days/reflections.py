"""Campaigns with a reflection and no fault. Each function fills in the readings, or finds the draw unsuitable."""

import numpy as np

from tests.field_days import physics, rules
from tests.field_days.campaign import rays_over_tide, require
from tests.field_days.processes import HOUR, log_uniform, rough, smooth


def receive(c, rng, gain_db):
    """Readings at this gain over free space, with noise and the budget's own error."""
    c.rss_dbm = c.free_dbm + gain_db + rng.normal(0, 1.5) + rng.normal(0, c.noise_db, c.shape)


def clean(c, rng):
    require(rules.can_be_told(c))
    receive(c, rng, physics.gain_db(c.echoes))


def short(c, rng):
    """A reflection, but at most half a fringe of it."""
    require(rules.coverage(c) <= 0.5)
    receive(c, rng, physics.gain_db(c.echoes))


def sound(c, rng):
    """At least one of waves, rain, drift and whole-dB levels, often under a steady k-factor other than 4/3."""
    waves, rain, drift, c.whole_db = (rng.random(4) < 0.6).tolist()
    require(waves or rain or drift or c.whole_db)
    if rng.random() < 0.5:
        k = rng.uniform(1.25, 1.5)
        c.rays = rays_over_tide(c.distance_m, c.heights_m, c.level_m, k)
        c.echoes = physics.echo(c.rays, c.frequencies_hz, c.polarization)
        c.notes.append(f"k {k:.2f}")
    scattered = _raise_waves(c, rng) if waves else 0
    require(rules.can_be_told(c))
    gain_db = physics.gain_db(c.echoes + scattered)
    if rain:
        gain_db = gain_db - _rain_db(c, rng)
    if drift:
        size = rng.uniform(0.3, 1.2)
        gain_db = gain_db + size * rough(rng, c.seconds, log_uniform(rng, 3, 24) * HOUR)
        c.notes.append(f"drift {size:.1f} dB")
    receive(c, rng, gain_db)


def track(c, rng):
    """A boat passes through at least three nulls, and heaves by a few centimetres."""
    require(rules.can_be_told(c) and np.ptp(c.fringes[:, 0]) >= 3)
    heave = rng.normal(0, rng.uniform(0, 0.05), c.seconds.shape)
    rays = physics.trace(c.distance_m, c.heights_m[0] + heave, c.heights_m[1])
    receive(c, rng, physics.gain_db(physics.echo(rays, c.frequencies_hz, c.polarization)))


def _raise_waves(c, rng):
    """Weakens the specular ray as the sea state changes, and returns the scattered field that a reading keeps."""
    significant_m = log_uniform(rng, 0.2, 2)
    rms_m = significant_m / 4 * np.exp(0.3 * smooth(rng, c.seconds, 12 * HOUR))
    share = physics.coherent_share(rms_m, c.rays.grazing_rad, c.frequencies_hz)
    size = 0.15 * np.abs(c.echoes) * np.sqrt((1 - share**2) / 2)
    c.echoes = c.echoes * share
    c.notes.append(f"waves {significant_m:.1f} m leave {share.mean():.2f}")
    return size * (rng.normal(size=c.shape) + 1j * rng.normal(size=c.shape))


def _rain_db(c, rng):
    """Showers of an hour or so. At these frequencies most of the loss is in wet radomes."""
    deepest = rng.uniform(1, 4) * np.sqrt(c.frequencies_hz[0] / 5.8e9)
    loss = np.zeros(c.seconds.shape)
    for _ in range(1 + rng.poisson(c.hours / 36)):
        middle, width = rng.uniform(0, c.hours) * HOUR, log_uniform(rng, 0.25, 1.5) * HOUR
        loss = np.maximum(loss, rng.uniform(0.5, 1) * np.exp(-(((c.seconds - middle) / width) ** 2)))
    c.notes.append(f"rain {deepest * loss.max():.1f} dB")
    return deepest * loss

"""Links, channel plans and schedules as people set them up."""

from typing import NamedTuple

import numpy as np

from tests.field_days import physics
from tests.field_days.campaign import Campaign, rays_over_tide, require
from tests.field_days.processes import HOUR, draw_tide, log_uniform, smooth

MOST_ROWS = 40_000
SURVEY_ERROR_M = 0.2
BANDS_MHZ = [(868, 870), (902, 928), (1240, 1300), (2402, 2480), (3400, 3800), (5180, 5320), *[(5180, 5825)] * 3]


class Outline(NamedTuple):
    """What is held while the rest is drawn again, lest the rules leave only short links with many channels."""

    distance_m: float
    channels: int
    hours: float


def draw_outline(rng, reflects):
    """Without a reflection, one channel and a few hours are commoner, since they fool a fit most easily."""
    single, brief = (0.2, 0.1) if reflects else (0.45, 0.3)
    return Outline(
        round(log_uniform(rng, 500, 25_000), -1),
        1 if rng.random() < single else int(rng.choice([2, 3, 4, 6, 8, 12, 16, 24])),
        6.0 if rng.random() < brief else log_uniform(rng, 6, 240),
    )


def fixed_link(rng, outline):
    """A link over tidal water, well within the horizon, with 0.6 of the first Fresnel zone clear at high water."""
    distance_m, channels, hours = outline
    frequencies = _channels(rng, channels)
    step = 60 * rng.choice([m for m in (1, 2, 3, 5, 10) if hours * 60 / m * channels <= MOST_ROWS])
    seconds = np.arange(0, hours * HOUR + 1, step)[:, None]
    in_turn = bool(channels > 1 and rng.random() < 0.2)
    if in_turn:
        seconds = seconds + np.arange(channels) * (step // channels)
    tide = draw_tide(rng)
    level = tide(seconds)
    highest = np.clip(distance_m / 25, 30, 200)
    above = rng.permutation([log_uniform(rng, 3, min(highest, 60)), log_uniform(rng, 6, highest)])
    require(distance_m < 0.6 * physics.horizon_m(*above))
    heights = above + level.max()
    rays = rays_over_tide(distance_m, heights, level)
    require(rays.excess_m.min() * frequencies[0] / physics.LIGHT_M_PER_S > 0.6**2 / 2)
    return _assemble(rng, frequencies, seconds, distance_m, heights, tide, level, rays, in_turn)


def boat_track(rng, outline):
    """A boat that leaves a shore station at an uneven speed, and may come back. There is no tide."""
    frequencies = _channels(rng, min(outline.channels, 4))
    heights = np.array([rng.uniform(2, 8), log_uniform(rng, 6, 50)])
    near, far = log_uniform(rng, 80, 400), log_uniform(rng, 1000, 8000)
    require(far < 0.4 * physics.horizon_m(*heights))
    legs, step = rng.choice([1, 2]), rng.choice([1, 2, 5])
    seconds = np.arange(0, legs * (far - near) / rng.uniform(2, 5), step)[:, None]
    run = np.cumsum(np.exp(0.15 * smooth(rng, seconds, 200)), axis=0)
    distance = far - (far - near) * np.abs(1 - legs * run / run[-1])
    rays = physics.trace(distance, *heights)
    return _assemble(rng, frequencies, seconds, distance, heights, None, np.zeros(seconds.shape), rays, False)


def _channels(rng, count):
    low, high = BANDS_MHZ[rng.integers(len(BANDS_MHZ))]
    megahertz = np.linspace(low, high, count) if count > 1 else np.array([rng.integers(low, high)])
    return np.round(1e6 * megahertz.round(2 if high - low < 30 else 0))


def _assemble(rng, frequencies, seconds, distance_m, heights, tide, level, rays, in_turn):
    polarization = "vertical" if rng.random() < 0.6 else "horizontal"
    loss_db = physics.free_space_db(frequencies[0], np.max(distance_m))
    return Campaign(
        frequencies_hz=frequencies,
        seconds=seconds,
        distance_m=distance_m,
        heights_m=heights,
        surveyed_m=(heights + rng.normal(0, SURVEY_ERROR_M, 2)).round(2),
        polarization=polarization,
        noise_db=rng.uniform(0.4, 1.5),
        tide=tide,
        level_m=level,
        rays=rays,
        echoes=physics.echo(rays, frequencies, polarization),
        antenna_dbi=float(np.clip(round((loss_db - Campaign.POWER_DBM - rng.uniform(50, 75)) / 2), 2, 30)),
        states_budget=bool(rng.random() < 0.8),
        in_turn=in_turn,
    )

"""Tracks of far transmitters over a tide, made without the product's physics: a flat sea, and Bennett's bending."""

import numpy as np

from tests.links import START_S, C, wander

L1_HZ, L2_HZ = 1575.42e6, 1227.6e6


def mixed_tide(range_m):
    def level_m(time_s):
        turns = 2 * np.pi * (time_s - START_S) / 3600
        waves = 0.7 * np.cos(turns / 12.42 + 1) + 0.15 * np.cos(turns / 12 + 2) + 0.15 * np.cos(turns / 23.93)
        return range_m / 2 * (waves + 0.04 * np.cos(turns / 6.21)) + 0.02 * np.sin(turns / 2.7)

    return level_m


def _apparent_deg(true_deg):
    apparent_deg = true_deg
    for _ in range(4):
        apparent_deg = true_deg + 1 / np.tan(np.radians(apparent_deg + 7.31 / (apparent_deg + 4.4))) / 60
    return apparent_deg


def far_campaign(
    antenna_m,
    tide,
    *,
    hours=24,
    tracks_per_hour=2.0,
    frequencies_hz=(L1_HZ, L2_HZ),
    elevations_deg=(5, 13),
    minutes=(18, 40),
    step_s=15,
    reflection=0.3,
    noise_db=0.7,
    fading_db=0.5,
    fading_s=60,
    common_phase=True,
    silent_hours=(0, 0),
    seed=0,
):
    """Columns for `as_readings`. Each track has its own level, trend, strength of reflection and slow fading."""
    rng = np.random.default_rng(seed)
    constants_rad = rng.uniform(-np.pi, np.pi, len(frequencies_hz))
    tracks = []
    for start_h in np.sort(rng.uniform(0, hours, round(hours * tracks_per_hour))):
        if silent_hours[0] - minutes[1] / 60 < start_h < silent_hours[1] and silent_hours[1]:
            continue
        time_s = START_S + round(3600 * start_h) + np.arange(0, 60 * rng.uniform(*minutes), step_s)
        run = np.linspace(0, 1, len(time_s))[:: rng.choice([-1, 1])]
        run = run + rng.uniform(0, 0.2) * run * (1 - run)
        elevation_deg = elevations_deg[0] + np.ptp(elevations_deg) * run
        sine = np.sin(np.radians(_apparent_deg(elevation_deg)))
        for frequency_hz, constant_rad in zip(frequencies_hz, constants_rad, strict=True):
            rad_per_m = 4 * np.pi * frequency_hz / C * sine
            phase_rad = rad_per_m * (antenna_m - tide(time_s)) + rng.normal(0, 0.1)
            phase_rad += constant_rad if common_phase else rng.uniform(0, 2 * np.pi)
            size = min(reflection * rng.uniform(0.6, 1.3), 0.95) * np.exp(-((0.07 * rad_per_m) ** 2) / 2)
            level_db = 20 * np.log10(np.abs(1 - size * np.exp(1j * phase_rad)))
            level_db += rng.uniform(20, 40) + rng.uniform(2, 7) * np.sqrt(run + 0.2)
            level_db += rng.normal(0, noise_db, len(run)) + fading_db * wander(len(run), fading_s / step_s, rng)
            tracks.append(np.broadcast_arrays(time_s, len(tracks), frequency_hz, elevation_deg, level_db.round(1)))
    time_s, track, frequency_hz, elevation_deg, level_db = np.concatenate(tracks, axis=1)
    return {
        "time": time_s,
        "track": track.astype(int),
        "frequency_hz": frequency_hz,
        "elevation_deg": elevation_deg,
        "rss_dbm": level_db,
    }


def far_link(antenna_m):
    return f'polarization = "horizontal"\n[rx]\nantenna_m = {antenna_m}\n'

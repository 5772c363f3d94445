"""Campaigns made without the product's physics: the reflection point is found by minimising the path."""

import numpy as np
from scipy.optimize import minimize_scalar

C = 299_792_458.0
START_S = 1_780_000_000.0
EIGHT_CHANNELS = np.array([5180, 5260, 5320, 5500, 5580, 5660, 5745, 5825]) * 1e6

ORNSAY = """
name = "Ornsay to Corran"
distance_m = 15900
frequencies_hz = [5.180e9, 5.825e9]
[tx]
ground_m = 81.4
antenna_m = 2.0
power_dbm = 20
gain_dbi = 29
loss_db = 1
[rx]
ground_m = 25.5
antenna_m = 2.0
gain_dbi = 29
loss_db = 1
threshold_dbm = -64
"""


def excess_on_a_sphere(distance_m, first_m, second_m, k_factor=4 / 3):
    """Fermat's principle between two points above a sphere of k earth radii."""
    radius = k_factor * 6_371_000.0

    def chord(low, high, arc):
        return np.sqrt((high - low) ** 2 + 4 * (radius + low) * (radius + high) * np.sin(arc / radius / 2) ** 2)

    best = minimize_scalar(
        lambda arc: chord(0, first_m, arc) + chord(0, second_m, distance_m - arc),
        bounds=(0, distance_m),
        method="bounded",
    )
    return best.fun - chord(first_m, second_m, distance_m)


def tide_m(time_s):
    hours = (time_s - START_S) / 3600
    return 3.1 + 1.5 * np.cos(2 * np.pi * hours / 12.4206 + 1) + 0.5 * np.cos(2 * np.pi * hours / 12 + 0.6)


def wander(count, steps, rng):
    """An AR(1) series of variance 1 that forgets in about so many steps."""
    from scipy.signal import lfilter

    keep = np.exp(-1 / steps)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(count), zi=[keep * rng.standard_normal()])[0]


def tidal_campaign(
    days=3.0,
    *,
    channels_hz=(5.18e9, 5.825e9),
    step_s=600.0,
    heights_m=(83.4, 27.5),
    distance_m=15900.0,
    reflection=0.8,
    offset_db=0.0,
    noise_db=0.7,
    drift_db=0.0,
    k_wander=0.0,
    floor_dbm=-np.inf,
    tide=tide_m,
    seed=0,
):
    """Columns of an RSS table for a 76 dBm budget."""
    rng = np.random.default_rng(seed)
    time_s = START_S + np.arange(0, days * 86400, step_s)
    level_m = tide(time_s)
    knots = np.linspace(level_m.min() - 0.01, level_m.max() + 0.01, 7)

    def excess(k_factor):
        exact = [excess_on_a_sphere(distance_m, heights_m[0] - at, heights_m[1] - at, k_factor) for at in knots]
        return np.polynomial.Polynomial.fit(knots, exact, 3)(level_m)

    excess_m = excess(4 / 3)
    excess_m = excess_m + (excess(4 / 3 + 0.02) - excess(4 / 3 - 0.02)) / 0.04 * k_wander * wander(
        len(time_s), 10800 / step_s, rng
    )
    frequency_hz = np.array(channels_hz)
    field = 1 - reflection * np.exp(-2j * np.pi * np.outer(excess_m, frequency_hz) / C)
    rss_dbm = 76 + offset_db + 20 * np.log10(np.abs(field) * C / frequency_hz / (4 * np.pi * distance_m))
    rss_dbm += (
        noise_db * rng.standard_normal(rss_dbm.shape) + drift_db * wander(len(time_s), 7200 / step_s, rng)[:, None]
    )
    return {
        "time": np.repeat(time_s, len(frequency_hz)),
        "frequency_hz": np.tile(frequency_hz, len(time_s)),
        "tide_m": np.repeat(level_m, len(frequency_hz)),
        "rss_dbm": np.where(rss_dbm < floor_dbm, np.nan, rss_dbm).ravel(),
    }


def as_readings(columns):
    from sdrlab.data.readings import Readings

    columns = dict(columns)
    rss_dbm = columns.pop("rss_dbm")
    return Readings(
        source="test",
        rss_dbm=np.where(np.isnan(rss_dbm), np.nanmin(rss_dbm), rss_dbm),
        received=np.isfinite(rss_dbm),
        time_s=columns.pop("time", None),
        **columns,
    )


def as_link(text=ORNSAY):
    import tomllib

    from sdrlab.data.link import Link

    return Link(**tomllib.loads(text))

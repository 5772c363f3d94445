"""A link whose air moves, logged for some days, with the truth of the week that follows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.field_days import physics
from tests.field_days.processes import DAY, HOUR, draw_tide, log_uniform, rough, smooth

START = pd.Timestamp("2026-03-02", tz="UTC")
CHANNELS_HZ = np.linspace(5180e6, 5825e6, 6)
KINDS = ("duct", "k_factor", "steady")
STEP_S = 300
NOISE_DB = 0.7
SURVEY_ERROR_M = 0.2


@dataclass
class Season:
    """Arrays cover the log and the week after it, with a row every five minutes."""

    link: dict
    seconds: np.ndarray
    logged: np.ndarray
    level_m: np.ndarray
    air: np.ndarray  # the duct's height, or the k-factor
    true_dbm: np.ndarray
    rss_dbm: np.ndarray

    @property
    def times(self):
        return START + pd.to_timedelta(self.seconds, "s")

    @property
    def log(self):
        rss_dbm = self.rss_dbm[self.logged]
        return pd.DataFrame(
            {
                "time": self.times[self.logged].repeat(len(CHANNELS_HZ)),
                "frequency_hz": np.tile(CHANNELS_HZ, len(rss_dbm)),
                "rss_dbm": rss_dbm.ravel(),
            }
        )

    @property
    def tide(self):
        return pd.DataFrame({"time": self.times, "tide_m": self.level_m})

    def score(self, fades):
        """The share of next week's fade time that the spans hold, their length over it, and how often advice fails."""
        times, faded = self.times[~self.logged], self.true_dbm[~self.logged] < self.link["rx"]["threshold_dbm"]
        spanned, advised, failed = np.zeros(faded.shape), 0, 0
        for fade in fades:
            rows = (times >= fade.earliest) & (times < fade.latest)
            spanned[rows, np.abs(CHANNELS_HZ - fade.frequency_hz).argmin()] += 1
            if fade.use_frequency_hz:
                advised += rows.sum()
                failed += faded[rows, np.abs(CHANNELS_HZ - fade.use_frequency_hz).argmin()].sum()
        return (spanned > 0)[faded].mean(), spanned.sum() / faded.sum(), failed / max(advised, 1)


def season(kind, seed, days=None, ornsay=False):
    """A duct that moves between 3 and 15 m, a k-factor that swings from 1 to 3, or standard air.

    On every third seed the air follows the day almost wholly.
    """
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    days = days or int(rng.integers(3, 8))
    seconds = np.arange(0, (days + 7.1) * DAY, STEP_S)
    level_m = draw_tide(rng)(seconds)
    distance_m = round(rng.uniform(8e3, 18e3), -2)
    heights_m = level_m.max() + np.array([rng.uniform(50, 100), rng.uniform(18, 35)])
    if ornsay:
        distance_m, heights_m = 15_900.0, np.array([83.4, 27.5])
    scale = log_uniform(rng, 3, 12) * HOUR
    weather = smooth(rng, seconds, scale) + 0.1 * rough(rng, seconds, scale)
    weather += rng.uniform(0, 2.5) * (20 if seed % 3 == 2 else 1) * np.cos(2 * np.pi * (seconds / DAY + rng.random()))
    weather = (weather - weather.min()) / np.ptp(weather)
    air = {"duct": 3 + 12 * weather, "k_factor": 1 + 2 * weather, "steady": physics.STANDARD_K + 0 * weather}[kind]
    rays = physics.trace(distance_m, *(heights_m[:, None] - level_m), physics.STANDARD_K if kind == "duct" else air)
    if kind == "duct":
        rays = rays._replace(excess_m=rays.excess_m + physics.duct_excess_m(distance_m, *heights_m, level_m, air))
    echoes = physics.echo(physics.Rays(*(each[:, None] for each in rays)), CHANNELS_HZ, "vertical")
    free_dbm = 20 + 2 * 27 - physics.free_space_db(CHANNELS_HZ, distance_m)
    true_dbm = free_dbm + physics.gain_db(echoes)
    tx_m, rx_m = (heights_m + rng.normal(0, SURVEY_ERROR_M, 2)).round(2).tolist()
    link = {
        "distance_m": distance_m,
        "frequencies_hz": CHANNELS_HZ.tolist(),
        "tx": {"antenna_m": tx_m, "power_dbm": 20, "gain_dbi": 27},
        "rx": {"antenna_m": rx_m, "gain_dbi": 27, "threshold_dbm": round(free_dbm.mean() - 6, 1)},
    }
    rss_dbm = true_dbm + rng.normal(0, NOISE_DB, true_dbm.shape)
    return Season(link, seconds, seconds < days * DAY, level_m, air, true_dbm, rss_dbm)

"""How deep, how long and how often one channel's level fades."""

from dataclasses import dataclass

import numpy as np

from sdrlab.arrays import Array, from_db, to_db
from sdrlab.data.readings import Readings
from sdrlab.data.results import Named, Result, result
from sdrlab.dsp.statistics import Fades, fades, rician_k

FEWEST_READINGS = 30
_THRESHOLDS_DB = np.arange(-30.0, 6.0)
_LISTED_DB = (0, -3, -10, -20)


@result
class FadingFigures(Result):
    frequency_hz: float | None
    rician_k: float
    rician_k_db: float | None
    fade_depth_db: float
    fade_depth_1_percent_db: float
    not_received: int
    fades: list[Named[float | None]]
    """The fields of `Fades`, at four levels."""


@dataclass(frozen=True)
class Fading:
    frequency_hz: float | None
    rician_k: float
    depth_db: float
    """From the median to the lowest level. A lower bound if readings were lost."""
    depth_1_percent_db: float
    lost: int
    fades: list[Fades]

    def summary(self) -> FadingFigures:
        return FadingFigures(
            frequency_hz=self.frequency_hz,
            rician_k=self.rician_k,
            rician_k_db=float(to_db(self.rician_k)) if self.rician_k else None,
            fade_depth_db=self.depth_db,
            fade_depth_1_percent_db=self.depth_1_percent_db,
            not_received=self.lost,
            fades=[Named(level._asdict()) for level in self.fades if level.level_db in _LISTED_DB],
        )


def describe_fading(time_s: Array, level_db: Array, lost: int, frequency_hz: float | None) -> Fading | None:
    if len(time_s) < FEWEST_READINGS or 2 * lost > len(time_s) or np.median(np.diff(time_s)) <= 0:
        return None
    lowest_db, rare_db, median_db = np.quantile(level_db, [0, 0.01, 0.5]).tolist()
    k = rician_k(from_db(level_db - median_db))
    return Fading(
        frequency_hz, k, median_db - lowest_db, median_db - rare_db, lost, fades(time_s, level_db, _THRESHOLDS_DB)
    )


def fading_by_channel(readings: Readings) -> list[Fading]:
    if readings.time_s is None:
        return []
    found = []
    for frequency_hz, rows in readings.channels():
        if readings.stray is not None:  # such a loss says nothing of the level
            rows = rows[~readings.stray[rows]]
        rows = rows[np.argsort(readings.time_s[rows], kind="stable")]
        lost = int(np.count_nonzero(~readings.received[rows]))
        found.append(describe_fading(readings.time_s[rows], readings.rss_dbm[rows], lost, frequency_hz))
    return [fading for fading in found if fading]

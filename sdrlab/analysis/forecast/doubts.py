"""How unsure the days ahead are: by what a campaign showed, or by the link file's errors."""

import numpy as np

from sdrlab.analysis.forecast.chances import Doubts
from sdrlab.analysis.two_ray.result import Validation
from sdrlab.analysis.water.sensitivity import sensitivity
from sdrlab.data.link import Link
from sdrlab.data.water import Water
from sdrlab.propagation.harmonics import SPRING_NEAP_DAYS

_LEAST_LEVEL_DB = 0.3
_AIR_MEMORY_DAYS = 1.0  # A log of a few days has seen only so many kinds of weather, and next week may bring others.
_LUNAR_DAYS = 28


def doubts_of_survey(link: Link, level_m: float) -> Doubts:
    water_m = 0.0
    if link.feels_the_tide:
        moved = sensitivity(link, np.array([level_m]))
        water_m = min(float(np.hypot(moved.tx_m, moved.rx_m)[0]), 10.0)
    return Doubts(link.inverse_k_sigma, max(link.budget_error_db, _LEAST_LEVEL_DB), water_m)


def doubts_of_fit(found: Validation) -> Doubts:
    """The air is taken to vary next week as it did in the log."""
    if not (moving := found.moving):
        return Doubts(0.0, max(found.fit.sigma_db, _LEAST_LEVEL_DB))
    spells = max(np.minimum(np.diff(moving.time_s), 6 * 3600).sum() / 86400 / _AIR_MEMORY_DAYS, 0.3)
    return Doubts(float(moving.inverse_k.std() * np.sqrt(1 + 2 / spells)), max(moving.fit.sigma_db, _LEAST_LEVEL_DB))


def prediction_error_m(water: Water, residual_m: float) -> float:
    """A record too short to separate the tide's constituents fits its own days far better than the next ones."""
    days = np.ptp(water.tide.time_s) / 86400
    growth = 1.0 if days >= _LUNAR_DAYS else float(np.clip(1.5 * SPRING_NEAP_DAYS / days, 1.5, 6))
    return residual_m * growth * abs(water.scale)

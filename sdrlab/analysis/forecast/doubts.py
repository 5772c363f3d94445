"""How unsure the days ahead are: by what a campaign showed, or by the link file's errors."""

import numpy as np
from scipy.special import ndtri

from sdrlab.analysis.forecast.chances import Doubts
from sdrlab.analysis.two_ray.result import Validation
from sdrlab.analysis.water.sensitivity import sensitivity
from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.data.water import Water
from sdrlab.propagation.harmonics import SPRING_NEAP_DAYS

_LEAST_LEVEL_DB = 0.3
_AIRS = 80
_UNLIKE_DAYS = 1.5  # a log of this length leaves half of next week to other weather
_UNLIKE_SPREAD = 2.5  # of that weather's 1 / k, over the log's; more holds more of the fades, in longer spans
_LUNAR_DAYS = 28


def _shares(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def doubts_of_survey(link: Link, level_m: float) -> Doubts:
    water_m = 0.0
    if link.feels_the_tide:
        moved = sensitivity(link, np.array([level_m]))
        water_m = min(float(np.hypot(moved.tx_m, moved.rx_m)[0]), 10.0)
    return Doubts(link.inverse_k_sigma * ndtri(_shares(_AIRS)), max(link.budget_error_db, _LEAST_LEVEL_DB), water_m)


def doubts_of_fit(found: Validation) -> Doubts:
    """Next week's air is mostly like the log's, and the shorter the log, the more of it is unlike."""
    if not (moving := found.moving):
        return Doubts(np.zeros(1), max(found.fit.sigma_db, _LEAST_LEVEL_DB))
    days = np.minimum(np.diff(moving.time_s), 6 * 3600).sum() / 86400
    unlike = max(round(_AIRS * _UNLIKE_DAYS / (_UNLIKE_DAYS + days)), _AIRS // 10)
    seen = moving.inverse_k - moving.inverse_k.mean()
    shifts = np.r_[np.quantile(seen, _shares(_AIRS - unlike)), _UNLIKE_SPREAD * seen.std() * ndtri(_shares(unlike))]
    return Doubts(shifts, max(moving.fit.sigma_db, _LEAST_LEVEL_DB))


def prediction_error_m(water: Water, residual_m: float) -> float:
    """A record too short to separate the tide's constituents fits its own days far better than the next ones."""
    days = np.ptp(water.tide.time_s) / 86400
    growth = 1.0 if days >= _LUNAR_DAYS else float(np.clip(1.5 * SPRING_NEAP_DAYS / days, 1.5, 6))
    return residual_m * growth * abs(water.scale)

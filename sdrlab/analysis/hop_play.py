"""Playing every strategy on one table of levels."""

import numpy as np

from sdrlab.arrays import Array
from sdrlab.hopping.proactive import Survey
from sdrlab.hopping.registry import STRATEGIES, make_strategy
from sdrlab.hopping.replay import Course, best_fixed, oracle, replay
from sdrlab.propagation.two_ray import Echo

MOST_PREDICTED_STEPS = 50_000


def play(
    channels_hz: Array,
    time_s: Array,
    level_dbm: Array,
    heard: Array,
    threshold_dbm: float,
    probe_budget: float,
    survey: Survey | None,
) -> dict[str, Course]:
    """The levels are [step, channel]."""
    seen_dbm = np.where(heard, level_dbm, -np.inf)
    played = {
        name: replay(make_strategy(name, channels_hz.tolist(), threshold_dbm, probe_budget, survey), time_s, seen_dbm)
        for name in STRATEGIES
    }
    return {"fixed": best_fixed(seen_dbm, threshold_dbm), **played, "oracle": oracle(seen_dbm)}


def survey_of(time_s: Array, echo: Echo, channels_hz: Array) -> Survey:
    """For a strategy, from the predicted echo at each step."""
    delay_s, turn_rad = echo.delay_s, np.angle(-echo.coefficient)
    per_delay = 2 * np.pi * channels_hz

    def phase_rad(now_s: float) -> Array:
        step = time_s.searchsorted(now_s)
        return np.asarray(delay_s[step] * per_delay - turn_rad[step])

    return phase_rad

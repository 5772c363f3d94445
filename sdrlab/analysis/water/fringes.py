"""What each channel of a fixed link receives at each water level, and how noisy that is."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.data.link import Link
from sdrlab.propagation.two_ray import interference_db

REACH_M = (-8.0, 14.0)
"""Where the search begins, about the link file's surface. Fringe orders beyond it are tried from the best within."""
STRAY_CHANCE = 0.02
"""That a bound is false, as when a packet is lost without a fade. With less, such losses would drag the level."""

_TABLE_DEPTH_M = 40.0
_TABLE_POINTS = 800
_MOST_REFLECTION = 0.995
_STEPS_PER_FRINGE = 40  # More steps resolve deeper nulls, and slow the search.
_COARSEST_STEP_M = 0.05
_MOST_LEVELS = 2500
_DB_PER_NEPER = 10 / np.log(10)


@dataclass(frozen=True)
class FarReceiver:
    """The constants that the data must give besides the level."""

    gains_db: Array
    strength: float
    """Scales the reflection. Blur fills nulls in the same way, so it needs no constant of its own."""
    noise_db: float
    null_noise: float = 0.05
    """The share of the noise's variance that grows as the power falls."""

    def variance_db2(self, power: Array) -> Array:
        """Of readings at this power relative to the mean over a fringe."""
        return np.asarray(self.noise_db**2 * (1 + self.null_noise / power))


class FringeResponse(NamedTuple):
    power: Array
    """Relative to the mean over a fringe."""
    level_db: Array
    db_per_m: Array
    db_per_log_strength: Array


class Fringes:
    """The two-ray model of one link, tabulated against the level of the reflecting surface."""

    def __init__(self, link: Link, channels_hz: Array) -> None:
        rays = replace(link.two_ray(), dries_m=None)
        self.top_m = rays.lowest_ashore_m - 0.2
        surface_m = min(link.surface_m, self.top_m)
        self.top_m = min(self.top_m, surface_m + _TABLE_DEPTH_M)
        self.bottom_m = surface_m - _TABLE_DEPTH_M
        self.reach_m = (surface_m + REACH_M[0], min(surface_m + REACH_M[1], self.top_m))
        self._levels_m = np.linspace(self.bottom_m, self.top_m, _TABLE_POINTS)
        echo = rays.echo(link.require_distance(), channels_hz, self._levels_m[:, None])
        self._phase_rad = echo.phase_rad - np.unwrap(np.unwrap(np.angle(echo.coefficient), axis=0), axis=1)
        self._size = np.abs(echo.coefficient)
        self._diffracted_db = None
        if echo.low is not None:
            self._diffracted_db = interference_db(echo) - interference_db(echo._replace(low=None))
        self._cycles = self._phase_rad.mean(axis=1) / (2 * np.pi)

    def cycles(self, level_m: Numbers) -> Array:
        """The reflection's lag in the middle of the band, which is a whole number at each peak."""
        return np.asarray(np.interp(level_m, self._levels_m, self._cycles))

    def level_m(self, cycles: Array) -> Array:
        """The inverse of `cycles`."""
        return np.asarray(np.interp(-cycles, -self._cycles, self._levels_m))

    def period_m(self, level_m: float) -> float:
        """The tide from one null to the next."""
        level_m = float(np.clip(level_m, self.bottom_m + 0.1, self.top_m - 0.1))
        return 0.2 / max(float(self.cycles(level_m - 0.1) - self.cycles(level_m + 0.1)), 1e-6)

    def strength_for(self, reflection: float, level_m: float) -> float:
        """The strength at which the reflection has this magnitude."""
        return reflection / max(float(np.interp(level_m, self._levels_m, self._size.mean(axis=1))), 0.05)

    def grid_m(self, lowest_m: float, highest_m: float) -> Array:
        """Levels that are close enough together to search on."""
        lowest_m, highest_m = max(lowest_m, self.bottom_m), min(highest_m, self.top_m)
        step_m = min(self.period_m(lowest_m) / _STEPS_PER_FRINGE, _COARSEST_STEP_M)
        return np.linspace(lowest_m, highest_m, int(np.clip((highest_m - lowest_m) / step_m, 20, _MOST_LEVELS)))

    def response(self, level_m: Array, strength: float) -> FringeResponse:
        """The last axis of `level_m` is that of the channels, or has length 1."""
        step_m = self._levels_m[1] - self._levels_m[0]
        place = (level_m - self.bottom_m) / step_m
        below = np.clip(place.astype(int), 0, _TABLE_POINTS - 2)
        share = place - below
        channel = np.arange(self._size.shape[1])
        phase_rad, size = self._phase_rad[below, channel], self._size[below, channel]
        turn_rad = self._phase_rad[below + 1, channel] - phase_rad
        phase_rad = phase_rad + share * turn_rad
        size = strength * (size + np.clip(share, 0, 1) * (self._size[below + 1, channel] - size))
        free = size < _MOST_REFLECTION
        size = np.minimum(size, _MOST_REFLECTION)
        visibility = 2 * size / (1 + size**2)
        beat = visibility * np.cos(phase_rad)
        power = 1 + beat
        level_db = _DB_PER_NEPER * np.log(power)
        step_db = -_DB_PER_NEPER * visibility * np.sin(phase_rad) * turn_rad / power
        if self._diffracted_db is not None:
            diffracted_db = self._diffracted_db[below, channel]
            change_db = self._diffracted_db[below + 1, channel] - diffracted_db
            level_db, step_db = level_db + diffracted_db + share * change_db, step_db + change_db
        return FringeResponse(
            power=power,
            level_db=level_db,
            db_per_m=step_db / step_m,
            db_per_log_strength=free * _DB_PER_NEPER * beat / power * (1 - size**2) / (1 + size**2),
        )

"""A far transmitter's tracks, cut into passes in which it only rises or only sets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.errors import InputError

FEWEST_FRINGES = 1.5
"""In a pass. With fewer, the fringes cannot be told from the track's own trend."""

_LOWEST_ELEVATION_DEG = 1.0  # Below this the bending depends on the weather more than on the elevation.
_FEWEST_READINGS = 16
_LONGEST_PAUSE_S = 600.0
_LONGEST_PASS_S = 2700.0  # A longer pass gives a sharper height, and blurs more of the tide.
_TURN_DEG = 1.0  # A smaller reversal is taken for noise in the elevation.
_READINGS_PER_FRINGE = 8  # Denser readings are averaged, which costs 3 % of the fringes' amplitude.
_BAND_WIDTH = 0.02  # Frequencies as close as this share the antenna's phase.
_TREND_DEGREE = 2
_DEEPEST_M = 10.0


@dataclass(frozen=True)
class Pass:
    """Arrays have one element for each reading."""

    band: int
    time_s: Array
    fringes_db: Array
    """The level less its trend."""
    trend: Array
    """Orthonormal columns that span the trend."""
    phase_rad: Array
    """The reflection's lag with the water at the datum. It is a multiple of 2π at a peak."""
    rad_per_m: Array
    """How much less the lag is for each metre of tide."""
    reflection: Array

    @property
    def resolution_m(self) -> float:
        """The change of level that puts one more fringe into the pass."""
        return float(2 * np.pi / np.ptp(self.rad_per_m))


def _turns(elevation_deg: Array) -> list[int]:
    """The indices at which a rise becomes a descent, or the reverse."""
    turns, direction, lowest, highest = [], 0, 0, 0
    values = elevation_deg.tolist()
    for index, value in enumerate(values):
        lowest = index if value < values[lowest] else lowest
        highest = index if value > values[highest] else highest
        if direction >= 0 and value < values[highest] - _TURN_DEG:
            turns += [highest] if direction else []
            direction, lowest = -1, index
        elif direction <= 0 and value > values[lowest] + _TURN_DEG:
            turns += [lowest] if direction else []
            direction, highest = 1, index
    return turns


def _stretches(time_s: Array, elevation_deg: Array, key: Array) -> Iterator[Array]:
    """The rows of each unbroken rise or descent."""
    order = np.lexsort((time_s, key))
    breaks = np.flatnonzero((np.diff(key[order]) != 0) | (np.diff(time_s[order]) > _LONGEST_PAUSE_S)) + 1
    for rows in np.split(order, breaks):
        if len(rows) >= _FEWEST_READINGS:
            turns = [0, *_turns(elevation_deg[rows]), len(rows)]
            yield from (rows[first:last] for first, last in pairwise(turns) if last - first >= _FEWEST_READINGS)


def _unrounded_deg(time_s: Array, elevation_deg: Array) -> Array:
    """Receivers that speak NMEA give whole degrees, which is as coarse as the fringes. The steps' times say more."""
    steps = np.flatnonzero(np.diff(elevation_deg))
    if (elevation_deg % 1).any() or len(steps) < 4 or len(steps) > len(time_s) / 2:
        return elevation_deg
    at_s, crossed_deg = ((values[steps] + values[steps + 1]) / 2 for values in (time_s, elevation_deg))
    if len(np.unique(at_s)) < 4:
        return elevation_deg
    return np.asarray(np.polynomial.Polynomial.fit(at_s, crossed_deg, 2 if len(steps) < 10 else 3)(time_s))


def _pass(band: int, frequency_hz: float, columns: Array, link: Link) -> Pass | None:
    """`columns` has the rows time, elevation and level. None if the pass is too short to hold fringes."""
    rays = replace(link.two_ray(), dries_m=None)
    surface_m = min(link.surface_m, float(rays.rx_height_m) - 1)
    deepest = rays.far_echo(columns[1, [0, -1]], frequency_hz, surface_m - _DEEPEST_M)
    most_fringes = float(np.ptp(deepest.phase_rad)) / (2 * np.pi)
    if columns.shape[1] < _FEWEST_READINGS or most_fringes < FEWEST_FRINGES:
        return None
    if (group := int(columns.shape[1] / max(_READINGS_PER_FRINGE * most_fringes, 4 * _FEWEST_READINGS))) > 1:
        columns = columns[:, : columns.shape[1] // group * group].reshape(3, -1, group).mean(axis=2)
    time_s, elevation_deg, level_db = columns
    echo = rays.far_echo(elevation_deg, frequency_hz, surface_m)
    rad_per_m = (rays.far_echo(elevation_deg, frequency_hz, surface_m - 0.1).phase_rad - echo.phase_rad) / 0.1
    if np.ptp(rad_per_m) == 0:
        return None
    place = (rad_per_m - rad_per_m.mean()) / np.ptp(rad_per_m)
    trend = np.linalg.qr(np.vander(place, _TREND_DEGREE + 1))[0]
    return Pass(
        band=band,
        time_s=time_s,
        fringes_db=level_db - trend @ (trend.T @ level_db),
        trend=trend,
        phase_rad=echo.phase_rad - np.angle(echo.coefficient) + rad_per_m * surface_m,
        rad_per_m=rad_per_m,
        reflection=np.abs(echo.coefficient),
    )


def read_passes(readings: Readings, link: Link) -> list[Pass]:
    """In order of time. Lost readings are left out: they lie evenly about the nulls, so they do not move the phase."""
    assert readings.elevation_deg is not None
    if readings.time_s is None:
        raise InputError(f"{readings.source}: the water level needs times. Add a column time.")
    if readings.frequency_hz is None:
        if len(link.frequencies_hz) != 1:
            raise InputError(
                f"{readings.source} does not say its frequency. Add a column frequency_hz, or give one frequency in "
                "the link file's frequencies_hz."
            )
        readings = replace(readings, frequency_hz=np.full(len(readings), link.frequencies_hz[0]))
    assert readings.frequency_hz is not None and readings.time_s is not None and readings.elevation_deg is not None
    used = np.flatnonzero(readings.received & (readings.elevation_deg >= _LOWEST_ELEVATION_DEG))
    time_s, elevation_deg, level_db = readings.time_s[used], readings.elevation_deg[used], readings.rss_dbm[used]
    channels_hz, channel = np.unique(readings.frequency_hz[used], return_inverse=True)
    band = np.cumsum(np.diff(np.log(channels_hz), prepend=0) > _BAND_WIDTH) - 1
    key = channel if readings.track is None else channel + len(channels_hz) * readings.track[used].astype(np.int64)
    passes = []
    for rows in _stretches(time_s, elevation_deg, key):
        columns = np.array([time_s[rows], _unrounded_deg(time_s[rows], elevation_deg[rows]), level_db[rows]])
        index = channel[rows[0]]
        for part in np.array_split(columns, int(np.ptp(columns[0]) // _LONGEST_PASS_S) + 1, axis=1):
            if found := _pass(int(band[index]), float(channels_hz[index]), part, link):
                passes.append(found)
    if not passes:
        raise InputError(
            f"{readings.source} has no track that rises or sets far enough, in {_FEWEST_READINGS} readings or more, "
            "to show fringes. If several transmitters are mixed, name each in a column track."
        )
    return sorted(passes, key=lambda one: float(one.time_s.mean()))

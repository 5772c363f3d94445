"""What the tide will do to a link over water, and which channels to give it."""

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.data.results import Result, detail, result
from sdrlab.predict.tidal.diversity import ChannelSet, Diversity, compare_diversity, smallest_set

_USUAL_RANGE_M = 5.0
_LEVELS = 2001
_USUAL_MARGIN_DB = 6.0


def sinusoidal_tide(low_m: float, high_m: float) -> Array:
    """Levels at equal steps of time, from low water to high."""
    return np.asarray(low_m + (high_m - low_m) * np.sin(np.linspace(0, np.pi / 2, _LEVELS)) ** 2)


@result
class TidalChannel(Result):
    frequency_hz: float
    deepest_fade_db: float
    """Under free space."""
    deepest_at_m: float
    nulls_m: list[float]
    outage_fraction: float


@result
class TidalPlan(Result):
    low_m: float
    high_m: float
    assumed: bool
    """Whether the tide is a usual one, for want of the real one."""
    channels: list[TidalChannel]
    recommendation: ChannelSet
    diversity: Diversity
    levels_m: Array = detail()
    gain_db: Array = detail()
    """Over free space, as [channel, level]."""
    margins_db: Array = detail()
    """Of free space over the threshold."""
    warnings: list[str] = detail()


def plan_tides(link: Link, tide_m: Array | None, availability: float) -> TidalPlan:
    """By the two-ray model. Shares of time are over `tide_m`."""
    assert link.distance_m is not None
    rays, channels_hz, notes, assumed = link.two_ray(), np.unique(link.frequencies_hz), [], tide_m is None
    if tide_m is None:
        lower_m = float(np.minimum(rays.tx_height_m, rays.rx_height_m)) - link.surface_m
        tide_m = sinusoidal_tide(link.surface_m, link.surface_m + min(_USUAL_RANGE_M, lower_m / 2))
        notes.append(
            f"a tide from {tide_m[0]:g} to {tide_m[-1]:g} m is assumed. Give `tide`, or say `tide_range_m=(0.5, 5)`."
        )
    if link.has_budget and link.rx.threshold_dbm is not None:
        margins_db = link.free_space_dbm(link.distance_m, channels_hz) - link.rx.threshold_dbm
    else:
        margins_db = np.full(len(channels_hz), _USUAL_MARGIN_DB)
        notes.append(
            f"without a budget and threshold_dbm, a tidal outage is a fade of {_USUAL_MARGIN_DB:g} dB under free space."
        )
    tide_m, levels_m = (
        np.quantile(tide_m, np.linspace(0, 1, 10 * _LEVELS)),
        np.linspace(tide_m.min(), tide_m.max(), _LEVELS),
    )
    gain_db = rays.gain_db(link.distance_m, channels_hz[:, None], levels_m)
    up = np.array([np.interp(tide_m, levels_m, row) for row in gain_db]) + margins_db[:, None] >= 0
    channels = [
        TidalChannel(
            frequency_hz=frequency_hz,
            deepest_fade_db=-float(row.min()),
            deepest_at_m=float(levels_m[row.argmin()]),
            nulls_m=levels_m[1:-1][(row[1:-1] < row[:-2]) & (row[1:-1] <= row[2:])].tolist(),
            outage_fraction=float(np.mean(~heard)),
        )
        for frequency_hz, row, heard in zip(channels_hz.tolist(), gain_db, up, strict=True)
    ]
    best = int(np.lexsort((gain_db.min(axis=1) + margins_db, up.mean(axis=1)))[-1])
    return TidalPlan(
        low_m=float(levels_m[0]),
        high_m=float(levels_m[-1]),
        levels_m=levels_m,
        gain_db=gain_db,
        margins_db=margins_db,
        channels=channels,
        recommendation=smallest_set(up.T, channels_hz, availability),
        diversity=compare_diversity(link, link.distance_m, channels_hz, tide_m, margins_db, best),
        assumed=assumed,
        warnings=notes,
    )

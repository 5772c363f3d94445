"""What the tide will do to a link over water, and which channels to give it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.data.results import Result, detail, result
from sdrlab.predict.tidal.diversity import ChannelSet, Diversity, compare_diversity, smallest_set
from sdrlab.propagation.rain import RainPath

_USUAL_RANGE_M = 5.0
_LEVELS = 2001
_WORTH_A_CHANNEL = 0.99  # where the target is out of reach, a further channel must cut the outage to this share
USUAL_MARGIN_DB = 6.0
"""The fade that counts as an outage on a link without a budget."""


def sinusoidal_tide(low_m: float, high_m: float) -> Array:
    """Levels at equal steps of time, from low water to high."""
    return np.asarray(low_m + (high_m - low_m) * np.sin(np.linspace(0, np.pi / 2, _LEVELS)) ** 2)


class ChannelBudget(NamedTuple):
    """What the rest of a plan knows of one channel."""

    other_loss_db: float
    """What the two-ray model does not see: the gases, and diffraction by land."""
    closes: bool
    """Whether it has a margin without the reflection's help."""
    rain: RainPath | None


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
    """Against the tide, and rain where its rate is given; of the channels that close without the reflection."""
    diversity: Diversity
    levels_m: Array = detail()
    gain_db: Array = detail()
    """Over free space, as [channel, level]."""
    margins_db: Array = detail()
    """Of free space, less the other losses, over the threshold."""
    warnings: list[str] = detail()


def _assumed_tide(link: Link) -> Array:
    """A usual range, or half the height of the lower antenna that does not float."""
    fixed_m = [end.ground_m + (end.antenna_m or 0) - link.surface_m for end in (link.tx, link.rx) if not end.floats]
    return sinusoidal_tide(link.surface_m, link.surface_m + min([_USUAL_RANGE_M, *(each / 2 for each in fixed_m)]))


def _recommend(margin_db: Array, channels_hz: Array, budgets: list[ChannelBudget], target: float) -> ChannelSet:
    """The fewest channels that are up often enough, from `margin_db[channel, step]`.

    Rain falls at any tide and on every channel at once, so each step loses what its best channel loses to rain. While
    that misses the target, the channel that helps most is added.
    """
    up = (margin_db >= 0) & np.array([[budget.closes] for budget in budgets])
    found = smallest_set(up.T, channels_hz, target)
    rains = [budget.rain for budget in budgets if budget.rain]
    if not rains:
        return found
    down = np.where(up, [rain.outage_fraction(row) for rain, row in zip(rains, margin_db, strict=True)], 1.0)
    chosen = np.isin(channels_hz, found.channels_hz)
    if chosen.sum() == 1:
        chosen = np.arange(len(channels_hz)) == down.mean(axis=1).argmin()
    while (outage := down[chosen].min(axis=0)).mean() > 1 - target:
        with_each = np.minimum(down, outage).mean(axis=1)
        if with_each.min() > _WORTH_A_CHANNEL * outage.mean() and down.min(axis=0).mean() > 1 - target:
            break
        chosen[with_each.argmin()] = True
    availability = 1 - float(outage.mean())
    return replace(
        found, met=availability >= target, channels_hz=channels_hz[chosen].tolist(), availability=availability
    )


def plan_tides(
    link: Link, tide_m: Array | None, availability: float, budgets: Mapping[float, ChannelBudget]
) -> TidalPlan:
    """By the two-ray model. Shares of time are over `tide_m`, and `budgets` are by frequency."""
    assert link.distance_m is not None
    rays, channels_hz, notes, assumed = link.two_ray(), np.unique(link.frequencies_hz), [], tide_m is None
    ordered = [budgets[frequency_hz] for frequency_hz in channels_hz.tolist()]
    if tide_m is None:
        tide_m = _assumed_tide(link)
        if not (link.tx.floats and link.rx.floats):
            notes.append(
                f"a tide from {tide_m[0]:g} to {tide_m[-1]:g} m is assumed. "
                "Give `tide`, or say `tide_range_m=(0.5, 5)`."
            )
    if link.dries_m is not None and link.dries_m >= tide_m.max():
        notes.append(f"the tide never covers the bank at dries_m = {link.dries_m:g}, so the reflection stays put.")
    if link.has_budget and link.rx.threshold_dbm is not None:
        margins_db = link.free_space_dbm(link.distance_m, channels_hz) - link.rx.threshold_dbm
        margins_db = margins_db - [budget.other_loss_db for budget in ordered]
    else:
        margins_db = np.full(len(channels_hz), USUAL_MARGIN_DB)
        ordered = [budget._replace(rain=None) for budget in ordered]
        notes.append(
            f"without a budget and threshold_dbm, a tidal outage is a fade of {USUAL_MARGIN_DB:g} dB under free space."
        )
    tide_m, levels_m = (
        np.quantile(tide_m, np.linspace(0, 1, 10 * _LEVELS)),
        np.linspace(tide_m.min(), tide_m.max(), _LEVELS),
    )
    gain_db = rays.gain_db(link.distance_m, channels_hz[:, None], levels_m)
    margin_db = np.array([np.interp(tide_m, levels_m, row) for row in gain_db]) + margins_db[:, None]
    up = margin_db >= 0
    if any(heard.any() and not budget.closes for heard, budget in zip(up, ordered, strict=True)):
        notes.append(
            "a channel with a negative fade margin is heard only while the reflection adds to it, which waves can "
            "undo. The recommendation does not count it."
        )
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
        recommendation=_recommend(margin_db, channels_hz, ordered, availability),
        diversity=compare_diversity(link, link.distance_m, channels_hz, tide_m, margins_db, best),
        assumed=assumed,
        warnings=notes,
    )

"""What to install: how few channels will do, and how hopping compares with a second antenna or another polarisation."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.data.results import Named, Result, optional, result
from sdrlab.propagation.two_ray import TwoRay

DEFAULT_AVAILABILITY = 0.999
_MOST_SETS = 20_000
_TIDE_POINTS = 400


@result
class ChannelSet(Result):
    """The fewest channels that meet a target, or else the best set."""

    availability_target: float
    met: bool
    channels_hz: list[float]
    availability: float


@result
class DiversityOption(Result):
    """One way to build the link."""

    frequency_hz: float | None = optional()
    channels_hz: list[float] | None = optional()
    spacing_m: float | None = optional()
    """Of a second antenna, above the first."""
    outage_fraction: float
    worst_margin_db: float


@result
class Diversity(Result):
    ideal_separation_hz: float | None
    """Of two channels, so that one has a peak where the other has a null.

    It is None where the reflection is under half a cycle late, since there are then no nulls to step out of.
    """
    options: Named[DiversityOption]


def smallest_set(up: Array, channels_hz: Array, target: float) -> ChannelSet:
    """The fewest channels of which one is `up[step, channel]` often enough, if it is always picked.

    Every set of a size is tried while there are few enough; after that the best set grows by one.
    """
    packed = np.packbits(~up, axis=1)
    _, first, counts = np.unique(
        np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel(), return_index=True, return_counts=True
    )
    down, count = ~up[first].T, len(channels_hz)

    def availability(chosen: tuple[int, ...]) -> float:
        return 1 - float(counts[down[list(chosen)].all(axis=0)].sum()) / len(up)

    best: tuple[int, ...] = ()
    reachable = min(target, availability(tuple(range(count))))
    while not best or availability(best) < reachable - 1e-12:
        size = len(best) + 1
        few = math.comb(count, size) * len(counts) <= _MOST_SETS * 10_000 and math.comb(count, size) <= _MOST_SETS
        sets = (
            itertools.combinations(range(count), size)
            if few
            else ((*best, new) for new in range(count) if new not in best)
        )
        best = max(sets, key=lambda chosen: (availability(chosen), max(chosen) - min(chosen)))
    return ChannelSet(
        availability_target=target,
        met=availability(best) >= target - 1e-12,
        channels_hz=channels_hz[sorted(best)].tolist(),
        availability=availability(best),
    )


def compare_diversity(
    link: Link, distance_m: float, channels_hz: Array, tide_m: Array, margins_db: Array, fixed: int
) -> Diversity:
    """By the link file's model over these tides. `margins_db` is free space over the threshold, by channel."""
    tide_m, rays = np.quantile(tide_m, (np.arange(_TIDE_POINTS) + 0.5) / _TIDE_POINTS), link.two_ray()

    def margin_db(model: TwoRay, channel: Any = fixed) -> Array:
        return np.asarray(model.gain_db(distance_m, channels_hz[channel], tide_m) + margins_db[channel])

    def scored(level_db: Array, **choice: Any) -> DiversityOption:
        return DiversityOption(
            outage_fraction=float(np.mean(level_db < 0)), worst_margin_db=float(level_db.min()), **choice
        )

    single_db, every_db = margin_db(rays), margin_db(rays, np.arange(len(channels_hz))[:, None])
    worst_db = np.array([np.maximum(row, every_db).min(axis=1) for row in every_db])
    np.fill_diagonal(worst_db, -np.inf)
    # A link with one channel has no pair, and is left with that one.
    pair = np.unique(np.unravel_index(worst_db.argmax(), worst_db.shape))
    options = Named(
        single=scored(single_db, frequency_hz=float(channels_hz[fixed])),
        two_channels=scored(every_db[pair].max(axis=0), channels_hz=channels_hz[pair].tolist()),
    )
    middle = rays.echo(distance_m, channels_hz[fixed], float(np.median(tide_m)))
    for end in ("tx", "rx"):
        key = f"{end}_height_m"
        higher = replace(rays, **{key: getattr(rays, key) + 0.01}).echo(
            distance_m, channels_hz[fixed], float(np.median(tide_m))
        )
        spacings_m = np.linspace(0.02, 1, 99) * min(
            2 * np.pi * 0.01 / max(float(higher.phase_rad - middle.phase_rad), 1e-9), 200
        )
        both_db = np.maximum(single_db, margin_db(replace(rays, **{key: getattr(rays, key) + spacings_m[:, None]})))
        best = int(both_db.min(axis=1).argmax())
        options[f"space_{end}"] = scored(both_db[best], spacing_m=float(spacings_m[best]))
    for polarization in ("vertical", "horizontal", "circular"):
        options[polarization] = scored(margin_db(replace(rays, polarization=polarization)))
    has_nulls = float(middle.delay_s) * channels_hz.max() >= 0.5
    return Diversity(ideal_separation_hz=0.5 / float(middle.delay_s) if has_nulls else None, options=options)

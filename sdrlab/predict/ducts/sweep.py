"""What evaporation ducts of 0 to 20 m do to a planned link: to its margin, its nulls and its choice of channels."""

import math
from dataclasses import replace

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.data.results import Result, detail, result
from sdrlab.predict.ducts.air import land_in_the_way
from sdrlab.predict.ducts.model import ParabolicModel
from sdrlab.predict.terrain.survey import Survey
from sdrlab.predict.tidal.diversity import ChannelSet, smallest_set
from sdrlab.predict.tidal.fades import USUAL_MARGIN_DB
from sdrlab.propagation.parabolic import FLOOR_DB, STEEPEST_DEG, Parabolic, holds
from sdrlab.propagation.refractivity import EvaporationDuct, refracted_slope
from sdrlab.units import format_hz, wavelength_m

HIGHEST_SWEPT_M = 20.0
WARNED_LOSS_DB = 6.0
"""A duct that takes this much from a channel is warned of, even if the margin can bear it."""

_LISTED_EVERY_M = 5.0
_MOST_WORK = 5e7  # grid points, of which a second does about ten million
_WORK_BY_STEP_M = {1.0: 3e6, 2.5: 1.2e7, 5.0: _MOST_WORK}  # the ducts are tried more finely where that is quick
_READING_WORK = 8  # what one channel at one level costs, in grid points
_LEVEL_STEP_RAD, _LEAST_LEVELS, _MOST_LEVELS = 0.03, 41, 1001
_TIMES = 4001


@result
class DuctChannel(Result):
    """One channel under one duct. Gains are over free space."""

    frequency_hz: float
    gain_db: float
    """With the water at the link's `surface_m`."""
    least_gain_db: float
    """Over the tide."""
    nulls_m: list[float]
    """The water levels at which it has a minimum under free space."""
    outage_fraction: float


@result
class DuctCase(Result):
    duct_m: float
    least_margin_db: float | None
    """Over all channels and the tide. None without a budget and a threshold."""
    channels: list[DuctChannel]
    recommendation: ChannelSet


@result
class DuctLoss(Result):
    """The channel and the duct that lose most against no duct, with the water at the link's `surface_m`."""

    frequency_hz: float
    duct_m: float
    gain_db: float
    no_duct_gain_db: float
    margin_db: float | None


@result
class DuctSweep(Result):
    step_m: float
    """Between the ducts that were tried. A null that lies between two of them is deeper than is shown."""
    cases: list[DuctCase]
    """Every 5 m, and the duct of `worst`."""
    worst: DuctLoss
    least_margin_db: float | None
    """Over all ducts, channels and the tide."""
    recommendation: ChannelSet
    """For whichever duct comes: its availability is that under the worst of them."""
    ducts_m: Array = detail()
    channels_hz: Array = detail()
    levels_m: Array = detail()
    gain_db: Array = detail()
    """Over free space, as [duct, channel, level]."""
    still_gain_db: Array = detail()
    """With the water at `surface_m`, as [duct, channel]."""
    margins_db: Array | None = detail()
    """Of free space over the threshold, by channel."""


@result
class DuctPlan(Result):
    duct_m: float | None
    """The link file's, or its weather's. None if it gives neither, or gives a table."""
    sweep: DuctSweep | None
    left_out: str | None
    """Why there is no sweep."""
    parabolic_gain_db: list[float | None] = detail()
    """For each of the link's `frequencies_hz`: over free space in the link's own air, with the water at `surface_m`."""
    warnings: list[str] = detail()
    link: Link = detail()
    solver: Parabolic = detail()
    picture = "plan.duct_plots.duct_effect"


def plan_ducts(survey: Survey, tide_m: Array | None, availability: float, margins_db: Array | None) -> DuctPlan | None:
    """None unless the link is over water.

    `tide_m` is a sample of the water's levels at even times; without it the water stays at `surface_m`. `margins_db`
    is the margin over the threshold in free space for each of the link's `frequencies_hz`, or None if it is not known.
    """
    link = survey.link
    if not link.over_water:
        return None
    model, distance_m = ParabolicModel(link), link.require_distance()
    air, described = model.solver.air, link.atmosphere.describes_layers
    channels_hz, first, order = np.unique(link.frequencies_hz, return_index=True, return_inverse=True)
    tide_m = np.array([link.surface_m]) if tide_m is None else tide_m
    levels_m = _levels_m(link, tide_m, channels_hz[-1])
    heights_m = link.two_ray().above_surface_m(np.append(levels_m, link.surface_m))
    columns = np.array(np.broadcast_arrays(distance_m, channels_hz[:, None], *heights_m), float)

    gains_db: list[float | None] = [None] * len(order)
    sweep, left_out = None, land_in_the_way(survey)
    if not left_out and not (columns[2:] > 0).all():
        left_out = "an antenna is not above the water"
    if not left_out and not holds(*columns).all():
        left_out = f"the link is too short, or its reflection steeper than {STEEPEST_DEG:g}°, where ducts do little"
    notes = [f"the parabolic model is left out, because {left_out}."] if left_out and described else []
    if not left_out:
        if model.solver.work(*columns[:, :, -1]) <= _MOST_WORK:
            own_db = model.gain_between_db(*columns[:, :, -1])[order]
            gains_db = [gain_db if gain_db >= FLOOR_DB else None for gain_db in own_db.tolist()]
        if step_m := _step_m(model.solver, link, columns):
            margins_db = None if margins_db is None else np.asarray(margins_db, float)[first]
            ducts_m = np.arange(0, HIGHEST_SWEPT_M + step_m / 2, step_m)
            gain_db = np.array([_under(model.solver, link, duct_m).gain_db(*columns) for duct_m in ducts_m.tolist()])
            sweep = _sweep(
                ducts_m, channels_hz, levels_m, np.maximum(gain_db, FLOOR_DB), tide_m, availability, margins_db
            )
            notes += _duct_warnings(sweep)
        else:
            left_out = "so many fringes over the tide and the channels need too large a grid"
            notes.append(f"ducts were not tried, because {left_out}. Plan fewer channels, or a smaller tide.")
    return DuctPlan(
        duct_m=air.duct_m if described and isinstance(air, EvaporationDuct) else None,
        sweep=sweep,
        left_out=left_out,
        parabolic_gain_db=gains_db,
        warnings=model.warnings + notes,
        link=link,
        solver=model.solver,
    )


def _under(solver: Parabolic, link: Link, duct_m: float) -> Parabolic:
    return replace(solver, air=EvaporationDuct(duct_m, link.k_factor))


def _levels_m(link: Link, tide_m: Array, frequency_hz: float) -> Array:
    """Enough levels to follow the fringes."""
    if not (range_m := float(np.ptp(tide_m))):
        return tide_m[:1]
    heights_m = [float(height_m) for height_m in link.two_ray().above_surface_m(float(tide_m.min()))]
    bent = refracted_slope(EvaporationDuct(HIGHEST_SWEPT_M, link.k_factor), max(heights_m))
    turn_rad = 4 * math.pi * range_m * math.hypot(sum(heights_m) / link.require_distance(), bent)
    count = turn_rad / wavelength_m(frequency_hz) / _LEVEL_STEP_RAD
    return np.linspace(tide_m.min(), tide_m.max(), int(np.clip(count, _LEAST_LEVELS, _MOST_LEVELS)))


def _step_m(solver: Parabolic, link: Link, columns: Array) -> float | None:
    """None if even the coarsest sweep would be slow."""
    each = _under(solver, link, 0.6 * HIGHEST_SWEPT_M).work(*columns) + _READING_WORK * columns[0].size
    for step_m, allowed in _WORK_BY_STEP_M.items():
        if each * (HIGHEST_SWEPT_M / step_m + 1) <= allowed:
            return step_m
    return None


def _sweep(
    ducts_m: Array,
    channels_hz: Array,
    levels_m: Array,
    gains_db: Array,
    tide_m: Array,
    availability: float,
    margins_db: Array | None,
) -> DuctSweep:
    """`gains_db` is [duct, channel, level], with one more level at the end, which is `surface_m`."""
    gain_db, still_db = gains_db[:, :, :-1], gains_db[:, :, -1]
    spare_db = np.full(len(channels_hz), USUAL_MARGIN_DB) if margins_db is None else margins_db
    times_m = np.quantile(tide_m, np.linspace(0, 1, _TIMES))
    nearest = np.interp(times_m, levels_m, np.arange(len(levels_m))).round().astype(int)
    up = (gain_db + spare_db[:, None] >= 0)[:, :, nearest]
    duct, channel = np.unravel_index((still_db - still_db[0]).argmin(), still_db.shape)

    def least_margin_db(some_db: Array) -> float | None:
        return None if margins_db is None else float((some_db + margins_db[:, None]).min())

    cases = [
        DuctCase(
            duct_m=float(ducts_m[at]),
            least_margin_db=least_margin_db(gain_db[at]),
            channels=[
                DuctChannel(
                    frequency_hz=float(frequency_hz),
                    gain_db=float(level_db),
                    least_gain_db=float(row_db.min()),
                    nulls_m=_nulls_m(levels_m, row_db),
                    outage_fraction=float(np.mean(~heard)),
                )
                for frequency_hz, level_db, row_db, heard in zip(
                    channels_hz, still_db[at], gain_db[at], up[at], strict=True
                )
            ],
            recommendation=smallest_set(up[at].T, channels_hz, availability),
        )
        for at in np.union1d(np.flatnonzero(ducts_m % _LISTED_EVERY_M == 0), [duct])
    ]
    return DuctSweep(
        step_m=float(ducts_m[1]),
        cases=cases,
        worst=DuctLoss(
            frequency_hz=float(channels_hz[channel]),
            duct_m=float(ducts_m[duct]),
            gain_db=float(still_db[duct, channel]),
            no_duct_gain_db=float(still_db[0, channel]),
            margin_db=None if margins_db is None else float(still_db[duct, channel] + margins_db[channel]),
        ),
        least_margin_db=least_margin_db(gain_db),
        recommendation=_set_for_any_duct(up, channels_hz, availability),
        ducts_m=ducts_m,
        channels_hz=channels_hz,
        levels_m=levels_m,
        gain_db=gain_db,
        still_gain_db=still_db,
        margins_db=margins_db,
    )


def _nulls_m(levels_m: Array, gain_db: Array) -> list[float]:
    """Each at the foot of the parabola through the three nearest powers."""
    power = 10 ** (gain_db / 10)
    at = np.flatnonzero((power[1:-1] < power[:-2]) & (power[1:-1] <= power[2:]) & (power[1:-1] < 1)) + 1
    shift = (power[at - 1] - power[at + 1]) / (2 * (power[at - 1] - 2 * power[at] + power[at + 1]))
    return list(np.interp(at + shift, np.arange(len(levels_m)), levels_m).tolist())


def _set_for_any_duct(up: Array, channels_hz: Array, target: float) -> ChannelSet:
    """`up` is [duct, channel, time]. How often each duct comes is not known, so the set must do under each alone."""

    def worst_availability(chosen: Array) -> float:
        return float(up[:, chosen].any(axis=1).mean(axis=1).min())

    # An outage under one duct is that much smaller a share of all the ducts' times together.
    pooled = smallest_set(np.concatenate(up.transpose(0, 2, 1)), channels_hz, 1 - (1 - target) / len(up))
    chosen = np.isin(channels_hz, pooled.channels_hz)
    enough = min(target, worst_availability(chosen))
    for index in np.flatnonzero(chosen):
        fewer = chosen & (np.arange(len(chosen)) != index)
        if fewer.any() and worst_availability(fewer) >= enough:
            chosen = fewer
    availability = worst_availability(chosen)
    return ChannelSet(
        availability_target=target,
        met=availability >= target - 1e-12,
        channels_hz=channels_hz[chosen].tolist(),
        availability=availability,
    )


def _duct_warnings(sweep: DuctSweep) -> list[str]:
    worst, notes = sweep.worst, []
    if worst.no_duct_gain_db - worst.gain_db >= WARNED_LOSS_DB:
        notes.append(
            f"an evaporation duct of {worst.duct_m:g} m takes {format_hz(worst.frequency_hz)} from "
            f"{worst.no_duct_gain_db:+.1f} to {worst.gain_db:+.1f} dB over free space. Such ducts are ordinary at sea."
        )
    if sweep.margins_db is not None and sweep.cases[0].recommendation.met and not sweep.recommendation.met:
        notes.append(
            f"the availability is met without a duct, and falls to {100 * sweep.recommendation.availability:.1f} % "
            f"under the worst duct up to {HIGHEST_SWEPT_M:g} m."
        )
    return notes

"""What the level's own course gives away: a bank that dries, and motion that is no tide."""

from dataclasses import replace

import numpy as np

from sdrlab.analysis.water.result import WaterLevel, rms
from sdrlab.arrays import Array
from sdrlab.data.findings import DryingFinding, Finding
from sdrlab.data.link import Link
from sdrlab.errors import InputError
from sdrlab.propagation.tides import M2_PERIOD_S, TIDAL_DAY_S

_FLAT_SHARE = 0.03  # of the range. A sine spends 11 % of its time so near its lowest.
_DRY_SHARE = 0.19
_DRY_SHARE_OF_ONE_TIDE = 0.24  # Part of a tide may spend 17 % there.
_LEAST_RANGE_M = 0.5
_NOTABLE_AIR_M = 0.1
_WINDOW_S = 3 * TIDAL_DAY_S
_SHORTEST_FOR_SPECIES_S = 1.9 * TIDAL_DAY_S  # in less, a half-daily tide that changes takes up any motion
_AIR_OVER_SLOW = 1.1  # some of the air's motion is half-daily too
_NON_TIDAL_M = 0.18  # Dover's surges exceed this in under one window of ten. With less, the air is blamed for more.
_MOST_NON_TIDAL = 1 / 3  # of the whole motion; more lets a wandering path pass for water, less refuses bad air


def _bank_m(found: WaterLevel) -> float | None:
    """The level at which the record lies flat for longer than any tide does, if it is at the bottom."""
    level_m = found.level_m
    range_m = float(np.ptp(np.percentile(level_m, [2, 98])))
    if range_m < _LEAST_RANGE_M or np.ptp(found.time_s) < M2_PERIOD_S / 2:
        return None
    ordered_m = np.sort(level_m)
    share = _DRY_SHARE if np.ptp(found.time_s) > M2_PERIOD_S else _DRY_SHARE_OF_ONE_TIDE
    count = max(int(share * len(ordered_m)), 1)
    widths_m = (ordered_m[count:] - ordered_m[:-count])[: count // 2 + 1]
    if widths_m.min() > _FLAT_SHARE * range_m:
        return None
    return float(ordered_m[widths_m.argmin() + count // 2])


def without_dry_spells(found: WaterLevel, link: Link) -> WaterLevel:
    """Leave out the times at which the reflection comes from a bank, and says nothing of the water."""
    seen_m = _bank_m(found)
    bank_m = link.dries_m if seen_m is None else seen_m
    if bank_m is None:
        return found
    wet = found.level_m > bank_m + np.clip(3 * found.level_error_m, 0.05, 0.3)
    if not wet.any():
        raise InputError(
            f"{link.source}: the reflection never rises above dries_m, {bank_m:g} m, so it says nothing of the water. "
            "Check dries_m and the antennas' heights."
        )
    if wet.all():
        return found
    if link.dries_m is not None:
        note = f"no level is given for the {np.mean(~wet):.0%} of the time when the bank is dry."
        return replace(found.take(wet), warnings=[*found.warnings, note])
    message = (
        f"The level stops falling at {bank_m:.2f} m, and lies there for {np.mean(~wet):.0%} of the time, as when a "
        f"bank dries. No level is given for those times. If that is so, write dries_m = {bank_m:.2f} in the link file."
    )
    return found.take(wet).with_finding(DryingFinding("drying", message, dries_m=bank_m))


def _left_by_tides_m(time_s: Array, level_m: Array, *, with_slow: bool) -> list[float]:
    """The RMS of what the half-daily tide and its overtides leave in each three days. `with_slow` adds a trend
    and the daily tide to them.
    """
    window = ((time_s - time_s[0]) / (np.ptp(time_s) + 1) * max(round(np.ptp(time_s) / _WINDOW_S), 1)).astype(int)
    left_m = []
    for rows in np.split(np.arange(len(time_s)), np.flatnonzero(np.diff(window)) + 1):
        days = (time_s[rows] - time_s[rows].mean()) / TIDAL_DAY_S
        waves = {species: np.exp(2j * np.pi * species * days) for species in (0, 1, 2, 3, 4, 6, 8)}
        # From neaps to springs, the half-daily tide and its overtides change within a window.
        columns = [days**power * waves[species] for species in (2, 4, 6) for power in (0, 1)]
        columns += [days**2 * waves[2], waves[8]]
        columns += [waves[0], days * waves[0], waves[1], waves[3]] if with_slow else []
        design = np.c_[np.real(columns).T, np.imag(columns).T]
        swing_m = level_m[rows] - level_m.mean()
        left_m.append(rms(swing_m - design @ np.linalg.lstsq(design, swing_m, rcond=1e-6)[0]))
    return left_m


def non_tidal_m(time_s: Array, level_m: Array) -> float:
    """The RMS of what a trend and the tide's species leave in three days: the median, so that one storm is ignored."""
    return float(np.median(_left_by_tides_m(time_s, level_m, with_slow=True)))


def _with_unseen_air(found: WaterLevel, noise_m: float) -> WaterLevel:
    """Air that follows the day or the weather passes for a daily tide or a surge, so only a bound can be given."""
    if found.refraction_error_m < max(_NOTABLE_AIR_M, 2 * noise_m):
        return found
    doubt_m = found.refraction_error_m
    if np.ptp(found.time_s) > _SHORTEST_FOR_SPECIES_S:
        slow_m = rms(np.array(_left_by_tides_m(found.time_s, found.level_m, with_slow=False)))
        doubt_m = min(_AIR_OVER_SLOW * slow_m, 2 * doubt_m)
    note = (
        "sigma_m holds only while the air is steady, and without a gauge that cannot be known: refraction that moves "
        f"passes for a daily tide or a surge. About {doubt_m:.2f} m RMS of this level's motion may be the air's "
        "(moving_air_m). A gauge (`tide`) would show it."
    )
    return replace(found, moving_air_m=doubt_m, warnings=[*found.warnings, note])


def with_moving_air(found: WaterLevel) -> WaterLevel:
    """Without a gauge, moving air shows only as motion that no tide has. It then widens every level's error."""
    stray_m = non_tidal_m(found.time_s, found.level_m)
    noise_m = float(np.median(found.level_error_m))
    if not max(_NON_TIDAL_M, 2 * noise_m) < stray_m < 2 * found.refraction_error_m:
        return _with_unseen_air(found, noise_m)
    # The air's daily cycle passes for a tide, so that more moves than is seen.
    widen_m = max(2 * stray_m, found.refraction_error_m)
    if found.period_m and widen_m > found.period_m / 4 and stray_m > _MOST_NON_TIDAL * found.level_m.std():
        raise InputError(
            f"the fading moves as no tide does, by {stray_m:.1f} m RMS, so a level would be as unsure as it is "
            "variable. Moving air or another path than the sea's can do this. A gauge (`tide`) tells which."
        )
    message = (
        f"The level has {stray_m:.2f} m RMS of motion that is no tide. On this link that may be moving air, which "
        f"cannot be told from a surge, so each level's error was widened by {widen_m:.2f} m. A gauge (`tide`) tells "
        "which it is."
    )
    return found.with_finding(Finding("refraction", message), widen_m)

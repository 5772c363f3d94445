"""The lags at which the readings may agree with the tide."""

import numpy as np

from sdrlab.analysis.two_ray.fit import Freedom
from sdrlab.analysis.two_ray.hypotheses import LONGEST_LAG_S
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.analysis.two_ray.search import PHASE_STEP_RAD, FadingPattern, as_nats
from sdrlab.arrays import Array

_STEP_S = (150.0, 1200.0)  # the finest and the coarsest; between them, the speed of the fringes decides
_MOST_OFFSETS = 45
_LEAST_OVERLAP = 0.5  # of the readings must have a water level at the lag


def likely_lags_s(base: AdjustedTwoRay, freedom: Freedom, sample: Sample) -> list[float]:
    """The best two for fringes near those of `base`, and the best for fringes of any spacing."""
    base = base.moved(lag_shift_s=0.0)
    pattern = FadingPattern(base, sample)
    readings, water = pattern.sample.readings, base.fitted_water()
    assert water is not None and readings.time_s is not None
    tide_m, phase_rad = base.tide_m(readings), base.phase_rad(readings)
    lower_rad, higher_rad = (
        base.moved(datum_shift_m=base.parameters.datum_shift_m + by_m).phase_rad(readings) for by_m in (0.1, -0.1)
    )
    per_m, bend_per_m2 = (higher_rad - lower_rad) / 0.2, (higher_rad + lower_rad - 2 * phase_rad) / 0.02

    speed_m_per_s = np.ptp(tide_m) * 7e-5  # half the range, at the angular speed of the semidiurnal tide
    step_s = float(np.clip(PHASE_STEP_RAD / max(np.abs(per_m).mean() * speed_m_per_s, 1e-9), *_STEP_S))
    lags_s = step_s * np.arange(-(LONGEST_LAG_S // step_s), LONGEST_LAG_S // step_s + 1)
    times_s, which = np.unique(readings.time_s, return_inverse=True)
    levels_m = water.at(times_s - lags_s[:, None])[:, which]
    known = np.isfinite(levels_m)
    usable = known.mean(axis=1) >= _LEAST_OVERLAP
    levels_m = np.where(known, levels_m, tide_m)
    rise_m = base.rays(readings).surface_level_m(levels_m) - base.rays(readings).surface_level_m(tide_m)
    lagged_rad = (phase_rad + rise_m * (per_m + rise_m * bend_per_m2)).astype(np.float32)

    # A fixed link repeats with each fringe order, near enough for this purpose.
    reach_m = freedom["rx_shift_m"].high
    reach_m = min(reach_m, 1.5 * np.pi / max(np.abs(per_m).mean(), 1e-9)) if sample.is_fixed_link else reach_m / 2
    count = int(np.clip(2 * reach_m * np.abs(per_m).mean() / PHASE_STEP_RAD, 5, _MOST_OFFSETS)) | 1
    offsets_m = np.linspace(-reach_m, reach_m, count)
    left = np.min(
        [pattern.left(lagged_rad + np.float32(by_m) * per_m.astype(np.float32))[0] for by_m in offsets_m], axis=0
    )
    toll = np.where(usable, (lags_s / (4 * 3600)) ** 2 / 2, np.inf)
    found = _lowest_dips(lags_s, as_nats(left) + toll, 2)
    if sample.is_fixed_link:
        found += _lowest_dips(lags_s, as_nats(_left_by_any_curve(pattern.sample, levels_m)) + toll, 1)
    return [lag_s for at, lag_s in enumerate(found) if all(abs(lag_s - other) > 2.5 * step_s for other in found[:at])]


def _lowest_dips(lags_s: Array, cost: Array, count: int) -> list[float]:
    padded = np.pad(cost, 1, constant_values=np.inf)
    dips = np.flatnonzero((cost <= padded[:-2]) & (cost <= padded[2:]) & np.isfinite(cost))
    return [float(lag_s) for lag_s in lags_s[dips[np.argsort(cost[dips])][:count]]]


def _left_by_any_curve(sample: Sample, levels_m: Array) -> Array:
    """For each lag: how much the levels differ between readings of one channel at neighbouring water levels."""
    fading_db = sample.levels.regress().error_db
    apart_m = 2 * np.ptp(levels_m) + 1
    in_order_db = fading_db[np.argsort(levels_m + apart_m * sample.levels.group, axis=1)]
    return np.asarray(np.maximum(np.mean(np.diff(in_order_db) ** 2, axis=1) / (2 * fading_db.var() + 1e-9), 1e-3))

"""Comparing a recovered level with a gauge. The gauge may widen the errors, but never moves a level."""

from dataclasses import replace

import numpy as np

from sdrlab.analysis.water.course import with_moving_air
from sdrlab.analysis.water.result import GaugeComparison, WaterLevel, rms
from sdrlab.arrays import Array
from sdrlab.data.findings import ClockFinding, Finding, GeometryFinding
from sdrlab.data.link import Link
from sdrlab.data.water import Water
from sdrlab.units import FOOT_M

_LONGEST_LAG_S = 14 * 3600.0  # of any time zone
_SHORTEST_FOR_LAG_S = 9 * 3600.0  # On one ebb, a late clock is the same as a wrong datum.
_LAG_POINTS = 1500
_LAG_LEAVES = 0.6  # A lag is named if it leaves less than this share of the scatter. Moving air mimics a smaller gain.
_SCALE_LEAVES = 0.5
_LEAST_DISAGREEMENT_M = 0.04  # Two gauges in one harbour differ by about half of this.
_BIAS_SIGMAS = 2.5


def _best_lag_s(found: WaterLevel, gauge: Water) -> float:
    """The lag that leaves the least scatter. Of two that are a tide apart and nearly as good, the shorter."""
    some = slice(None, None, -(-len(found.time_s) // _LAG_POINTS))

    def scatters_m(lags_s: Array) -> Array:
        error_m = np.ma.masked_invalid(found.level_m[some] - gauge.at(found.time_s[some] - lags_s[:, None]))
        return np.asarray(
            np.where(error_m.count(axis=1) > error_m.count(axis=1).max() / 2, error_m.std(axis=1), np.inf)
        )

    lags_s = np.arange(-_LONGEST_LAG_S, _LONGEST_LAG_S + 1, 300)
    lags_s = lags_s[np.argmin((scatters_m(lags_s) + 0.03) * (1 + np.abs(lags_s) / _LONGEST_LAG_S / 2))]
    lags_s = lags_s + np.arange(-600, 601, 10)
    return float(lags_s[scatters_m(lags_s).argmin()])


def _geometry_finding(found: WaterLevel, link: Link, message: str, scale: float, shift_m: float | None) -> Finding:
    rays = link.two_ray()
    return GeometryFinding(
        "geometry",
        message,
        measured_period_m=found.period_m and found.period_m / scale,
        predicted_period_m=found.period_m,
        tx_height_m=float(rays.tx_height_m) + (shift_m or 0) if found.period_m else None,
        rx_height_m=float(rays.rx_height_m) + (shift_m or 0),
        datum_shift_m=shift_m,
    )


def _with_bias(found: WaterLevel, link: Link, bias_m: float) -> WaterLevel:
    if abs(bias_m) <= _BIAS_SIGMAS * float(np.hypot(found.datum_error_m, _LEAST_DISAGREEMENT_M / 2)):
        return found
    fringe = found.period_m and abs(abs(bias_m) - found.period_m) < found.datum_error_m
    message = (
        f"The level is {abs(bias_m):.2f} m {'above' if bias_m > 0 else 'below'} the gauge's, where the survey and the "
        f"air allow ±{found.datum_error_m:.2f} m. It is given as the link file has it. If the gauge's zero is not the "
        f"survey's, add {-bias_m:.2f} m to ground_m at each end."
    ) + (" That is also about one fringe, so the fringe order may be wrong." if fringe else "")
    return found.with_finding(_geometry_finding(found, link, message, 1.0, -bias_m))


def _with_scatter(found: WaterLevel, scatter_m: float) -> WaterLevel:
    """Put down to the air what the air can do, and widen the errors by it."""
    widen_m = float(np.sqrt(max(scatter_m**2 - float(np.median(found.level_error_m)) ** 2, 0)))
    seen = f"The level wanders about the gauge's by {scatter_m:.2f} m RMS, well beyond its noise"
    done = f"Each level's error was widened by {widen_m:.2f} m."
    if scatter_m < 3 * found.refraction_error_m:
        message = f"{seen}, as when the refraction moves. {done} A steeper reflection suffers less from this."
        return found.with_finding(Finding("refraction", message), widen_m)
    message = f"{seen}, and by more than the air can explain. {done} Check that the gauge has the link's tide."
    return found.with_finding(Finding("misfit", message), widen_m)


def compare_with_gauge(found: WaterLevel, gauge: Water, link: Link) -> WaterLevel:
    """Add `gauge`, and a finding for each way in which the two disagree beyond the errors."""
    gauge_m = gauge.at(found.time_s)
    if np.isnan(gauge_m).all():
        note = "the gauge has no level at the readings' times, so nothing was compared."
        return with_moving_air(replace(found, warnings=[*found.warnings, note]))
    error_m = (found.level_m - gauge_m)[np.isfinite(gauge_m)]
    found = replace(found, gauge=GaugeComparison(float(error_m.mean()), rms(error_m), float(error_m.std())))
    # Doubt about the fringe order shifts all levels alike, so it excuses no scatter, unless the rival is mirrored.
    own_m2 = np.mean(found.level_error_m**2) - found.order_error_m**2
    allowed_m = max(_LEAST_DISAGREEMENT_M, 1.6 * float(np.sqrt(max(own_m2, 0))))
    if error_m.std() > allowed_m and np.ptp(found.time_s) > _SHORTEST_FOR_LAG_S:
        lag_s = _best_lag_s(found, gauge)
        lagged_m = gauge.at(found.time_s - lag_s)
        if (left_m := float(np.nanstd(found.level_m - lagged_m))) < _LAG_LEAVES * error_m.std():
            message = (
                f"The level follows the gauge's {abs(lag_s) / 60:.0f} min {'late' if lag_s > 0 else 'early'}; at that "
                f"lag the scatter is {left_m:.2f} m, not {error_m.std():.2f} m. The times are given as stamped. Check "
                f"both clocks and `timezone`, or compare with `tide_lag_s={gauge.lag_s + lag_s:.0f}`."
            )
            found = found.with_finding(ClockFinding("clock", message, lag_s=gauge.lag_s + lag_s))
            gauge_m = lagged_m
    known = np.isfinite(gauge_m)
    error_m, swing_m = (found.level_m - gauge_m)[known], gauge_m[known] - gauge_m[known].mean()
    stretch = float(error_m @ swing_m / max(swing_m @ swing_m, 1e-9))
    if error_m.std() > allowed_m and abs((1 + stretch) / FOOT_M - 1) < 0.1:
        message = (
            f"The level swings {1 + stretch:.2f} times as far as the gauge's, as if the gauge's file were in feet. The "
            "levels do not depend on it. Compare with `units={'tide': 'ft'}`."
        )
        return found.with_finding(_geometry_finding(found, link, message, 1 + stretch, None))
    found = _with_bias(found, link, float(error_m.mean()))
    if error_m.std() <= allowed_m:
        return found
    if np.std(error_m - stretch * swing_m) < _SCALE_LEAVES * error_m.std():
        message = (
            f"The level swings {1 + stretch:.2f} times as far as the gauge's, and each level's error was widened by "
            "the difference. Check the antennas' heights and distance_m with sdrlab validate. If the tide at the link "
            f"does differ so, compare with `tide_scale={gauge.scale * (1 + stretch):.2f}`."
        )
        finding = _geometry_finding(found, link, message, abs(1 + stretch) or 1.0, None)
        found = found.with_finding(finding, float(np.std(stretch * swing_m)))
        error_m = error_m - stretch * swing_m
    return _with_scatter(found, float(error_m.std())) if error_m.std() > allowed_m else found

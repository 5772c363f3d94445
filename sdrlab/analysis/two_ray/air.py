"""The air that a link shows hour by hour, beside the evaporation duct that the weather implies."""

import numpy as np

from sdrlab.analysis.two_ray.air_follower import phase_per_inverse_k_rad
from sdrlab.analysis.two_ray.refractometer import RefractionScore, as_k_factor
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.arrays import Array
from sdrlab.data.results import Result, detail, optional, result
from sdrlab.formats.weather import Weather
from sdrlab.predict.ducts.weather import weather_duct_m, weather_duct_notes
from sdrlab.propagation.ducts import duct_for_k_factor
from sdrlab.propagation.geometry import STANDARD_K_FACTOR
from sdrlab.units import format_time

_HOUR_S = 3600.0
_MOST_HOURS = 2500
_LONGEST_WEATHER_GAP_S = 6.5 * _HOUR_S
_FEWEST_SHARED_HOURS = 6
_SHORTEST_TO_TELL_S = 36 * _HOUR_S
_IN_STEP_SHARE = 0.25  # of the variance; less would also name air whose daily cycle has a half-daily part


@result
class AirHour(Result):
    time: str
    k_factor: float
    duct_m: float | None
    """None where no evaporation duct would bend the rays so."""
    weather_duct_m: float | None = optional()


@result
class DuctComparison(Result):
    """The link's duct height against the weather's, over the hours that have both.

    Air that bends less than standard air counts as no duct.
    """

    hours: int
    link_m: float
    weather_m: float
    """With `link_m`, the mean."""
    scatter_m: float
    """Of the difference, about its mean."""
    correlation: float | None


@result
class AirRecord(Result):
    moves: bool
    """Whether following it predicts clearly better than fixed air does."""
    duct_error_m: float | None
    """The standard error that the survey gives to every duct height alike."""
    against_weather: DuctComparison | None = optional()
    hours: list[AirHour]

    time_s: Array = detail()
    duct_m: Array = detail()
    weather_duct_m: Array = detail()
    warnings: list[str] = detail()


def describe_air(score: RefractionScore, sample: Sample, moves: bool, weather: Weather | None) -> AirRecord:
    """Without the survey's heights there is no telling the air's mean, and so no duct is given."""
    step_s = _HOUR_S * np.ceil(len(np.unique(score.time_s // _HOUR_S)) / _MOST_HOURS)
    time_s = np.unique(np.round(score.time_s / step_s)) * step_s
    inverse_k = np.interp(time_s, score.time_s, score.inverse_k)
    duct_m, error_m = np.full(len(time_s), np.nan), None
    if score.inverse_k_error is not None and score.fit.model.link.over_water:
        middle = min(float(np.median(inverse_k)), 0.7)
        ducts_m = _ducts_m(np.r_[inverse_k, middle, middle + 0.02], score, sample)
        duct_m, per_inverse_k_m = ducts_m[:-2], (ducts_m[-2] - ducts_m[-1]) / 0.02
        error_m = _known(abs(per_inverse_k_m) * score.inverse_k_error)
    by_weather_m, notes = np.full(len(time_s), np.nan), []
    if weather and (as_logged_m := weather_duct_m(weather)) is not None:
        by_weather_m, notes = _at(time_s, weather.time_s, as_logged_m), weather_duct_notes(weather, as_logged_m)
    elif weather and (weather.wind_m_per_s is not None or weather.sea_temperature_c is not None):
        notes = ["the weather gives no duct height, which needs the wind and both the air's and the sea's temperature."]
    is_subnormal = (inverse_k > 1 / STANDARD_K_FACTOR) & (error_m is not None)
    notes += _in_step_with_the_tide(score, sample) if moves else []
    if moves and score.inverse_k_error is None:
        notes.append(
            "the survey's heights fit in no air, so the k-factors mean nothing but their changes, and the intervals "
            "may miss. Check the heights, distance_m and the gauge's zero."
        )
    return AirRecord(
        moves=moves,
        duct_error_m=error_m,
        against_weather=_compared(np.where(is_subnormal, 0.0, duct_m), by_weather_m),
        hours=[
            AirHour(time=format_time(at_s), k_factor=k_factor, duct_m=_known(own_m), weather_duct_m=_known(other_m))
            for at_s, k_factor, own_m, other_m in np.c_[time_s, as_k_factor(inverse_k), duct_m, by_weather_m].tolist()
        ],
        time_s=time_s,
        duct_m=duct_m,
        weather_duct_m=by_weather_m,
        warnings=notes,
    )


def _in_step_with_the_tide(score: RefractionScore, sample: Sample) -> list[str]:
    """A wrong clock moves the fringes with the tide's rate, and a wrong range with its level. The air does neither."""
    model, water = score.fit.model, score.fit.model.fitted_water()
    if water is None or sample.span_s < _SHORTEST_TO_TELL_S:
        return []
    before_m, after_m = water.at(score.time_s - 600), water.at(score.time_s + 600)
    if np.count_nonzero(known := np.isfinite(before_m + after_m)) < 4 * _FEWEST_SHARED_HOURS:
        return []
    design = np.column_stack([(after_m - before_m) / 1200, (after_m + before_m) / 2, np.ones(len(known))])[known]
    inverse_k = score.inverse_k[known]
    slopes = np.linalg.lstsq(design, inverse_k, rcond=None)[0]
    if (share := 1 - np.var(inverse_k - design @ slopes) / np.var(inverse_k)) < _IN_STEP_SHARE:
        return []
    some = sample.thinned(500)
    raised = model.moved(datum_shift_m=model.parameters.datum_shift_m + 0.01)
    per_m_rad = np.mean(raised.phase_rad(some.readings) - model.phase_rad(some.readings)) / 0.01
    lag_s = water.lag_s + slopes[0] * phase_per_inverse_k_rad(model, some).mean() / per_m_rad
    return [
        f"{share:.0%} of what passes for the air's movement keeps step with the tide, as with a wrong clock or a "
        f"distant gauge. Air that follows the day can do so too. Check the clock and `tide_scale` before you quote "
        f"the k-factors; about `tide_lag_s={lag_s:.0f}` would take most of it out."
    ]


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _ducts_m(inverse_k: Array, score: RefractionScore, sample: Sample) -> Array:
    readings = sample.thinned(2000).readings
    assert readings.distance_m is not None
    tx_m, rx_m = (float(height_m.mean()) for height_m in score.fit.model.above_water_m(readings))
    distance_m, frequency_hz = float(readings.distance_m[0]), float(np.median(sample.channels_hz))
    return duct_for_k_factor(as_k_factor(inverse_k), distance_m, tx_m, rx_m, frequency_hz)


def _at(time_s: Array, weather_s: Array, duct_m: Array) -> Array:
    """The weather's duct height at these times, and NaN outside its record and in its gaps."""
    if not (known := np.isfinite(duct_m)).any():
        return np.full(len(time_s), np.nan)
    known_s = np.r_[-np.inf, weather_s[known], np.inf]
    gap_s = known_s[np.searchsorted(known_s, time_s)] - known_s[np.searchsorted(known_s, time_s, "right") - 1]
    return np.where(gap_s <= _LONGEST_WEATHER_GAP_S, np.interp(time_s, weather_s[known], duct_m[known]), np.nan)


def _compared(link_m: Array, weather_m: Array) -> DuctComparison | None:
    both = np.isfinite(link_m + weather_m)
    if np.count_nonzero(both) < _FEWEST_SHARED_HOURS:
        return None
    link_m, weather_m = link_m[both], weather_m[both]
    varies = min(link_m.std(), weather_m.std()) > 0.01
    return DuctComparison(
        hours=len(link_m),
        link_m=float(link_m.mean()),
        weather_m=float(weather_m.mean()),
        scatter_m=float(np.std(link_m - weather_m)),
        correlation=float(np.corrcoef(link_m, weather_m)[0, 1]) if varies else None,
    )

"""Refraction that moves: following it, the duct that it implies, and what it does to forecasts and water levels."""

import re

import numpy as np
import pandas as pd
import pytest

from sdrlab import api
from sdrlab.report.two_ray.air_plots import followed_air
from tests.field_days.moving_air import NOISE_DB, START, season


def truth_at(truth, time_s, values):
    return np.interp(time_s - START.timestamp(), truth.seconds, values)


def test_the_link_is_a_refractometer():
    """The simulator bends its rays through the duct's own profile, and knows no k-factor."""
    truth = season("duct", 4, days=3, ornsay=True)
    link = truth.link | {"tx": {"antenna_m": 83.4}, "rx": {"antenna_m": 27.5}}
    # Drier air over a warmer sea makes a deeper duct.
    weather = {"air temp (C)": 12.0, "sst (C)": 12 + truth.air / 4, "wind (m/s)": 6.0, "rh": 95 - 2 * truth.air}
    weather = pd.DataFrame({"time": truth.times, **weather})[::12]
    found = api.validate(truth.log, api.Link(**link), tide=truth.tide, weather=weather)
    followed = found.to_dict()["models"]["two_ray_refraction"]
    assert NOISE_DB < followed["holdout_rmse_db"] < 1.0 < 2 < found.models.two_ray.holdout_rmse_db
    assert followed["held_out"] == "channels" and followed["rmse_db"] == pytest.approx(NOISE_DB, abs=0.05)
    assert found.air.moves and np.abs(found.air.duct_m - truth_at(truth, found.air.time_s, truth.air)).mean() < 0.6
    assert found.air.duct_error_m == pytest.approx(0.4 / 0.118, rel=0.2), "0.4 m of water, at 0.118 m for 1 m of duct"
    assert found.air.against_weather.correlation > 0.9
    assert followed_air(found).png


@pytest.mark.parametrize(("kind", "longest"), [("k_factor", 4.5), ("steady", 1.6)])
def test_the_spans_hold_next_weeks_fades(kind, longest):
    truth = season(kind, 2, days=3)
    fades = api.forecast(truth.log, api.Link(**truth.link), tide=truth.tide).fades
    held, span, advice_fails = truth.score(fades)
    assert held > 0.85 and span < longest and advice_fails < 0.05
    assert all(fade.earliest <= fade.start < fade.end <= fade.latest for fade in fades)
    for fade in fades:
        others = [each for each in fades if each.frequency_hz == fade.use_frequency_hz]
        assert not any(each.earliest < fade.latest and fade.earliest < each.latest for each in others)


def test_a_record_of_several_pieces_with_a_long_pause_is_followed_throughout():
    truth = season("k_factor", 1, days=30)
    day = (truth.log.time - START).dt.days
    log = truth.log[(day < 2) | (day >= 28)]
    found = api.validate(log, api.Link(**truth.link), tide=truth.tide)
    assert found.models.two_ray_refraction.rmse_db < 0.8
    assert len(found.air.hours) <= 4 * 24 + 2
    true_k = truth_at(truth, found.air.time_s, truth.air)
    assert np.std([1 / hour.k_factor for hour in found.air.hours] - 1 / true_k) < 0.04


def test_without_a_gauge_water_says_how_much_may_be_air():
    truth = season("duct", 1, days=3, ornsay=True)
    found = api.water(truth.log, api.Link(**truth.link))
    scatter_m = np.std(found.level_m - truth_at(truth, found.time_s, truth.level_m))
    assert 0.15 < scatter_m < 1.1 * np.hypot(found.sigma_m, found.moving_air_m)
    assert "refraction" in " ".join([*found.warnings, *(each.kind for each in found.findings)])


def test_a_late_clock_does_not_pass_for_air_unremarked():
    """The air's own half-daily part adds to the lag that is found, so this air has no strong daily cycle."""
    truth = season("k_factor", 4, days=3, ornsay=True)
    late = truth.log.assign(time=truth.log.time + pd.Timedelta(minutes=30))
    found = api.validate(late, api.Link(**truth.link), tide=truth.tide)
    said = " ".join([*found.warnings, *(finding.message for finding in found.findings)])
    assert float(re.search(r"tide_lag_s=(-?\d+)", said)[1]) == pytest.approx(1800, rel=0.25)


def test_by_the_survey_alone_a_null_that_other_air_would_bring_is_warned_of():
    """On 5180 MHz the Ornsay link's null lies at a tide of 1.5 m, and a duct of 10 m moves it to 2.7 m."""
    ends = {"tx": {"antenna_m": 83.4, "power_dbm": 20, "gain_dbi": 29}, "rx": {"antenna_m": 27.5, "gain_dbi": 29}}
    tide = pd.DataFrame({"time": pd.date_range(START, periods=48, freq="h"), "tide_m": np.linspace(2.6, 3, 48)})
    link = api.Link(distance_m=15900, frequencies_hz=[5.18e9], **ends)
    found = api.forecast(None, link, tide=tide, threshold_dbm=-62, start=START.timestamp(), days=1)
    assert not found.fades and "may fall in" in " ".join(found.warnings)

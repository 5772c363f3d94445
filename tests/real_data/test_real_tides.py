"""Dover's gauge (British Oceanographic Data Centre) and Halifax's weather (Environment Canada)."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdrlab.analysis.water import recover_water
from sdrlab.formats.tables import Hints
from sdrlab.formats.tide import read_tide
from sdrlab.formats.weather import read_weather
from sdrlab.propagation.harmonics import Harmonics
from sdrlab.propagation.tides import Tide
from tests.commands import result
from tests.hopping.test_strategies import TWENTY_DAYS, assert_near_the_oracle, scores
from tests.links import ORNSAY, START_S, as_link, as_readings, tidal_campaign

CHANNELS_HZ = np.r_[5180:5321:20, 5500:5701:20, 5745:5826:20] * 1e6


@pytest.fixture(scope="module")
def dover(field):
    return read_tide(field / "tide/bodc_2000DOV.txt", Hints()).tide


def from_day(tide, day):
    return lambda time_s: np.interp(time_s - START_S + tide.time_s[0] + day * 86400, tide.time_s, tide.level_m)


def test_a_years_harmonics_leave_the_weather(field):
    found = result("tide", field / "tide/bodc_2000DOV.txt", "--predict", 7, "--out", "ahead.csv")
    assert found["residual_m"] == pytest.approx(0.19, abs=0.01)
    assert result("tide", "ahead.csv")["end"] == "2001-01-07T23:45:00Z"


def test_the_week_ahead(dover):
    day = (dover.time_s - dover.time_s[0]) / 86400
    week = (day > 200) & (day < 207)
    predicted = Harmonics(Tide(dover.time_s[day < 200], dover.level_m[day < 200]), 51.1).predict(dover.time_s[week])
    assert np.sqrt(np.mean((predicted.level_m - dover.level_m[week]) ** 2)) < 0.25


@pytest.mark.parametrize("day", [40, 160])
def test_the_water_level_from_rss_alone(dover, day):
    columns = tidal_campaign(
        15, channels_hz=CHANNELS_HZ, tide=from_day(dover, day), offset_db=-2, drift_db=1, floor_dbm=-72, seed=day
    )
    truth_m = columns.pop("tide_m")[::24]
    found = recover_water(as_readings(columns), as_link())
    error_m = found.level_m - truth_m
    assert np.sqrt(np.mean(error_m**2)) < 0.05
    assert 0.88 < np.mean(np.abs(error_m) < 1.96 * found.level_error_m) < 0.99


def test_the_water_command(dover):
    table = pd.DataFrame(tidal_campaign(2, channels_hz=CHANNELS_HZ, tide=from_day(dover, 40)))
    table.drop(columns="tide_m").to_csv("rss.csv", index=False)
    table[["time", "tide_m"]].to_csv("gauge.csv", index=False)
    Path("link.toml").write_text(ORNSAY)
    assert (
        result("water", "rss.csv", "--link", "link.toml", "--tide", "gauge.csv", "--out", "level.csv")["gauge"][
            "rmse_m"
        ]
        < 0.05
    )
    assert result("tide", "level.csv")["valid"] == 288


@pytest.mark.parametrize("day", [40, 100, 160])
def test_proactive_on_a_real_tide(dover, day):
    assert_near_the_oracle(scores(tidal_campaign(**TWENTY_DAYS, tide=from_day(dover, day), k_wander=0.04, seed=day)))


def test_the_weather_file(field):
    weather = read_weather(field / "weather/canada_Halifax_200309.csv", Hints(timezone="-04:00"))
    assert (len(weather.time_s), weather.time_s[0], weather.warnings) == (720, 1_062_388_800, [])
    assert [np.nanmedian(values) for values in weather.values.values()] == pytest.approx([17, 82, 1002], rel=0.15)

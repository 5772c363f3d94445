from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import pearsonr

from sdrlab.analysis.hop import compare_strategies
from sdrlab.analysis.two_ray.checks import tidal_response
from sdrlab.analysis.two_ray.weather import correlation_test
from sdrlab.analysis.water import recover_water
from sdrlab.errors import InputError
from sdrlab.predict.tidal.diversity import smallest_set
from sdrlab.units import parse_time
from tests.commands import refusal, result
from tests.links import EIGHT_CHANNELS, ORNSAY, START_S, as_link, as_readings, tidal_campaign, tide_m, wander


@pytest.mark.parametrize(
    ("centre", "expected"), [(0.25, "positive"), (0.75, "negative"), (0.5, "flat"), (0.03, "cross-null")]
)
def test_the_papers_four_responses(centre, expected):
    """Figure 5: the same tide on four parts of one fringe."""
    tide = np.sin(np.arange(2000) / 40)
    rss_db = 20 * np.log10(np.abs(1 - 0.9 * np.exp(2j * np.pi * (centre + 0.13 * tide))))
    assert tidal_response(tide, rss_db + np.random.default_rng(0).normal(0, 0.7, 2000)) == expected


@pytest.mark.parametrize(("steps", "daily"), [(5, 0), (100, 0), (600, 0), (100, 1.5)])
def test_the_weather_test_keeps_its_error_rate(steps, daily):
    rng, found = np.random.default_rng(steps), []
    for _ in range(400):
        pair = [
            wander(1500, steps, rng) + daily * np.cos(2 * np.pi * (np.arange(1500) / 96 + rng.random()))
            for _ in range(2)
        ]
        found.append((correlation_test(*pair, 96)[1] < 0.05, pearsonr(*pair)[1] < 0.05))
    ours, plain = np.mean(found, axis=0)
    assert 0 < ours < 0.08 < 0.3 < plain


def test_budget_directions_and_weather():
    columns, rng = tidal_campaign(20, step_s=1800), np.random.default_rng(1)
    weather = {name: wander(960, 30, rng) for name in ("Temp (°F)", "Humidity [%]", "pressure_hpa")}
    columns["rss_dbm"] += np.repeat(-0.6 * weather["Temp (°F)"], 2)
    pd.DataFrame({"time": columns["time"][::2], **weather}).to_csv("weather.csv", index=False)
    one_way = pd.DataFrame(columns)
    pd.concat(
        [
            one_way.assign(direction="out", rss_dbm=one_way.rss_dbm - 1),
            one_way.assign(direction="back", rss_dbm=one_way.rss_dbm - 5),
        ]
    ).to_csv("rss.csv", index=False)
    Path("link.toml").write_text(ORNSAY)
    found = result("validate", "rss.csv", "--link", "link.toml", "--weather", "weather.csv", "--report", "report.html")
    budget = found["budget"]
    assert budget["uncertainty_db"] == pytest.approx(3.2, abs=0.05)
    assert {way["direction"]: way["predictable"] for way in budget["directions"]} == {"out": True, "back": False}
    assert budget["asymmetry_db"] == pytest.approx(4, abs=0.01)
    assert [each["significant"] for each in found["weather"].values()] == [True, False, False]
    assert found["weather"]["temperature_c"]["slope_db_per_unit"] == pytest.approx(-0.6 * 1.8, abs=0.1)
    assert [channel["response"] for channel in found["channels"]] == ["cross-null"] * 2
    assert "Asymmetry" in Path("report.html").read_text()


def test_the_forecast_finds_next_weeks_fades():
    link = {"heights_m": (83.7, 27.1), "offset_db": -1.5}
    pd.DataFrame(tidal_campaign(4, **link)).drop(columns="tide_m").to_csv("rss.csv", index=False)
    past_s = START_S + np.arange(-30 * 86400, 4 * 86400, 900)
    pd.DataFrame({"time": past_s, "tide_m": tide_m(past_s)}).to_csv("tide.csv", index=False)
    Path("link.toml").write_text(ORNSAY)
    found = result("forecast", "rss.csv", "--link", "link.toml", "--tide", "tide.csv")
    truth = pd.DataFrame(tidal_campaign(11, step_s=60, noise_db=0, **link)).query(
        f"time > {parse_time(found['start'])}"
    )
    listed = np.zeros(len(truth), bool)
    for fade in found["fades"]:
        listed |= (truth.frequency_hz == fade["frequency_hz"]) & truth.time.between(
            parse_time(fade["start"]), parse_time(fade["end"])
        )
    out = truth.rss_dbm < -64
    assert (listed & out).sum() / (listed | out).sum() > 0.9
    assert {fade["use_frequency_hz"] for fade in found["fades"]} == {5.18e9, 5.825e9}
    pd.DataFrame(tidal_campaign(4, reflection=0)).to_csv("rss.csv", index=False)
    assert "forecasts nothing" in refusal("forecast", "rss.csv", "--link", "link.toml", "--tide", "tide.csv")


def test_no_water_level_is_read_from_a_link_without_a_reflection():
    with pytest.raises(InputError, match="too little"):
        recover_water(as_readings(tidal_campaign(1, reflection=0, channels_hz=EIGHT_CHANNELS)), as_link())


def test_the_smallest_set_is_not_the_greedy_one():
    up = np.array([[1, 1, 0], [1, 1, 0], [1, 0, 1], [1, 0, 1], [0, 1, 0], [0, 0, 1]], bool)
    channels_hz = np.array([1.0, 2.0, 3.0])
    assert [smallest_set(up, channels_hz, target)["channels_hz"] for target in (0.6, 1)] == [[1], [2, 3]]
    assert not smallest_set(up[:, :2], channels_hz[:2], 1)["met"]


def test_the_papers_diversity_figures():
    """At a tide of 3.6 m: 726 MHz apart, or half of 20.0 m; and horizontal fades deeper than vertical."""
    columns = tidal_campaign(tide=lambda time_s: tide_m(time_s) + 0.5, reflection=0.85)
    diversity = compare_strategies(as_readings(columns), -64, as_link()).diversity
    options = diversity["options"]
    assert diversity["ideal_separation_hz"] == pytest.approx(726e6, rel=0.02)
    assert options["space_tx"]["spacing_m"] == pytest.approx(10 * 5.18e9 / options["single"]["frequency_hz"], rel=0.15)
    assert (
        options["two_channels"]["outage_fraction"]
        == options["space_tx"]["outage_fraction"]
        == 0
        < options["single"]["outage_fraction"]
    )
    assert (
        options["horizontal"]["worst_margin_db"]
        < options["circular"]["worst_margin_db"]
        < options["vertical"]["worst_margin_db"]
    )

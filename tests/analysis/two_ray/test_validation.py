from dataclasses import replace

import numpy as np
import pytest

from sdrlab.analysis.two_ray.validation import validate
from sdrlab.data.water import Water
from sdrlab.errors import InputError
from sdrlab.propagation.tides import Tide
from tests.links import EIGHT_CHANNELS, ORNSAY, START_S, as_link, as_readings, tidal_campaign, tide_m, wander


def validated(*days, link=ORNSAY, **options):
    return validate(as_readings(tidal_campaign(*days, **options)), as_link(link))


@pytest.mark.parametrize(("seed", "heights_m"), [(0, (83.9, 27.0)), (2, (83.9, 28.0))])
@pytest.mark.parametrize("channels_hz", [EIGHT_CHANNELS[::7], EIGHT_CHANNELS], ids=["2", "8"])
def test_a_wrong_survey_wandering_refraction_and_lost_fades(seed, heights_m, channels_hz):
    columns = tidal_campaign(
        7, channels_hz=channels_hz, heights_m=heights_m, offset_db=-2, k_wander=0.04, floor_dbm=-68, seed=seed
    )
    found = validate(as_readings(columns), as_link())
    fitted, water_m = found.estimates.values, columns["tide_m"].mean()
    product_error = (fitted["tx_height_m"] - water_m) * (fitted["rx_height_m"] - water_m) / np.prod(
        np.subtract(heights_m, water_m)
    ) - 1
    assert np.mean(~found.readings.received) > 0.05
    assert found.verdict == "supported"
    assert abs(product_error) < 0.005
    assert fitted["offset_db"] == pytest.approx(-2, abs=0.5)
    assert found.scores["two_ray"].holdout_rmse_db < 1.5 < found.models.surveyed.rmse_db
    assert ["tx_height_m", "rx_height_m"] in found.estimates.inseparable


def test_lost_readings_count_as_upper_bounds():
    """With a third of the readings lost, dropping them would put free space's level 3 dB too high."""
    found = validated(floor_dbm=-55, reflection=0.9, noise_db=2, seed=3)
    assert np.mean(~found.readings.received) > 0.3
    assert found.estimates.values["offset_db"] == pytest.approx(0, abs=0.5)
    assert found.estimates.values["reflection"] == pytest.approx(0.9, abs=0.08)
    heard = found.readings.take(found.readings.received)
    assert (
        found.scores["free_space"].fitted["offset_db"]
        < np.mean(heard.rss_dbm - found.surveyed.free_space_dbm(heard)) - 1
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("drift_db", [0, 3])
def test_a_link_with_no_reflection_is_rejected(seed, drift_db):
    assert validated(reflection=0, drift_db=drift_db, seed=seed).verdict == "rejected"


@pytest.mark.parametrize("heights_m", [(120, 50), (40, 20), (200, 90)])
def test_another_links_fringes_are_not_supported(heights_m):
    assert validated(heights_m=heights_m).verdict != "supported"


def test_a_level_that_merely_follows_the_tide_is_not_supported():
    columns = tidal_campaign(reflection=0, channels_hz=EIGHT_CHANNELS)
    columns["rss_dbm"] += 2 * columns["tide_m"]
    assert validate(as_readings(columns), as_link()).verdict == "rejected"


def test_a_radios_gain_across_the_band_is_not_a_fringe():
    columns = tidal_campaign(1, reflection=0, channels_hz=EIGHT_CHANNELS)
    columns["rss_dbm"] += np.tile(np.linspace(-8, 8, 8), len(columns["time"]) // 8)
    assert validate(as_readings(columns), as_link()).verdict == "rejected"


def test_without_a_calibration_each_channel_has_its_own_level():
    columns = tidal_campaign(channels_hz=EIGHT_CHANNELS)
    columns["rss_dbm"] += np.tile([30, 33, 28, 31, 25, 26, 29, 24], len(columns["time"]) // 8)
    found = validate(replace(as_readings(columns), unit="dBFS"), as_link())
    assert found.scores["two_ray"].holdout_rmse_db == pytest.approx(0.7, abs=0.05)
    assert found.models.surveyed.rmse_db is None


@pytest.mark.parametrize("reflection", [0, 0.8])
def test_too_little_of_a_fringe_is_inconclusive(reflection):
    found = validated(reflection=reflection, tide=lambda time_s: 3 + 0.1 * tide_m(time_s))
    assert found.verdict == "inconclusive"
    assert "of one fringe" in found.reason


def test_without_the_tide_it_asks_for_it():
    columns = tidal_campaign()
    del columns["tide_m"]
    found = validate(as_readings(columns), as_link())
    assert (found.verdict, "`tide`" in found.reason) == ("inconclusive", True)


def test_smooth_shadowing_along_a_track_is_seldom_taken_for_fringes():
    link, distance_m = (
        as_link("frequencies_hz = [2.412e9]\n[tx]\nantenna_m = 5\n[rx]\nantenna_m = 2"),
        np.linspace(20, 500, 400),
    )
    shadowing_db = [3 * wander(400, 15, np.random.default_rng(seed)) for seed in range(12)]
    verdicts = [
        validate(
            as_readings({"distance_m": distance_m, "rss_dbm": each - 40 - 20 * np.log10(distance_m)}), link
        ).verdict
        for each in shadowing_db
    ]
    assert "supported" not in verdicts


@pytest.mark.parametrize(
    ("name", "values"), [("frequency_hz", np.linspace(2e9, 6e9, 300)), ("rx_antenna_m", np.linspace(2, 14, 300))]
)
def test_sweeps_in_frequency_and_height(name, values):
    columns = {"frequency_hz": np.full(300, 5e9), "rx_antenna_m": np.full(300, 8.0), name: values}
    excess_m = np.hypot(900, 20.4 + columns["rx_antenna_m"]) - np.hypot(900, 20.4 - columns["rx_antenna_m"])
    field = (1 - 0.9 * np.exp(-2j * np.pi * excess_m * columns["frequency_hz"] / 299_792_458)) / columns["frequency_hz"]
    columns["rss_dbm"] = 130 + 20 * np.log10(np.abs(field)) + np.random.default_rng(0).normal(0, 0.5, 300)
    link = as_link(
        'distance_m = 900\nk_factor = inf\npolarization = "horizontal"\n[tx]\nantenna_m = 20\n[rx]\nantenna_m = 8'
    )
    found = validate(as_readings(columns), link)
    assert (found.verdict, found.axis) == ("supported", name)
    assert found.estimates.values["height_product_m2"] == pytest.approx(20.4 * 8, rel=0.003)


@pytest.mark.parametrize(("tide_scale", "alike"), [(0.2, True), (1.0, False)])
def test_fringe_orders_that_fit_alike_are_reported(tide_scale, alike):
    """The next order has a period that is 1.4 % shorter, which shows only over a tide of several fringes."""
    link = ORNSAY.replace("15900", "4000").replace("antenna_m = 2.0", "antenna_m = 2.0\nheight_error_m = 1.0")
    found = validated(
        2,
        link=link,
        distance_m=4000.0,
        channels_hz=[5.5e9],
        step_s=200,
        noise_db=2.5,
        tide=lambda time_s: tide_scale * tide_m(time_s),
    )
    assert found.verdict == "supported"
    assert bool(found.models.two_ray.alternatives) == alike
    assert any("fringe order" in warning for warning in found.warnings) == alike


def gauge(lag_s=0.0, scale=1.0, days=4):
    time_s = START_S + np.arange(-86400, days * 86400, 900)
    return Tide(time_s, 3.1 + (tide_m(time_s + lag_s) - 3.1) / scale)


def test_a_distant_gauge_can_be_corrected_or_fitted():
    columns = tidal_campaign(channels_hz=EIGHT_CHANNELS[::2])
    del columns["tide_m"]
    readings, distant = as_readings(columns), gauge(4500, 0.8)
    assert validate(readings, as_link(), Water(distant)).verdict != "supported"
    assert validate(readings, as_link(), Water(distant, 4500, 0.8)).scores["two_ray"].holdout_rmse_db < 0.8
    fitted = validate(readings, as_link(), Water(distant), fit_tide=True).estimates.values
    assert (fitted["tide_lag_s"], fitted["tide_scale"]) == pytest.approx((4500, 0.8), rel=0.02)


def test_readings_outside_the_tide_record_are_named():
    readings = as_readings(tidal_campaign())
    assert "no tide value" in validate(readings, as_link(), Water(gauge(days=2))).warnings[0]
    with pytest.raises(InputError, match="no level then"):
        validate(readings, as_link(), Water(gauge(days=-0.5)))


def test_an_antenna_under_water_is_refused():
    with pytest.raises(InputError, match="rx antenna would be"):
        validated(link=ORNSAY.replace("25.5", "0"))

"""The parabolic model of a link file. Over a flat earth with no duct it gives two rays, worked out here."""

import math
import re

import numpy as np
import pytest

from sdrlab.analysis.two_ray.other_models import predicted_dbm
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.dsp.stream import Capture
from sdrlab.errors import InputError
from sdrlab.predict.ducts.sweep import plan_ducts
from sdrlab.predict.registry import described_models, make_model
from sdrlab.predict.terrain.survey import survey
from sdrlab.radios.simulated import SimulatedLink, link_gain
from sdrlab.report.plan.duct_plots import duct_plots
from sdrlab.report.plan.duct_wording import duct_section, duct_sentence

C = 299_792_458
WEATHER = {"wind_m_per_s": 7, "temperature_c": 11, "sea_temperature_c": 12}
TABLE = [{"height_m": 0, "m_units": 330}, {"height_m": 100, "m_units": 342}]


def flat_link(**keys):
    ends = {"tx": {"antenna_m": 60}, "rx": {"antenna_m": 40}}
    return Link(**{"distance_m": 4000, "k_factor": math.inf, "polarization": "horizontal"} | ends | keys)


def two_rays(frequency, tx, rx, distance=4000):
    """The amplitude over that of free space. At such angles the sea turns horizontal polarisation over whole."""
    return np.abs(1 - np.exp(-2j * np.pi * frequency / C * (np.hypot(distance, tx + rx) - np.hypot(distance, tx - rx))))


def predicted(link, **columns):
    count = len(next(iter(columns.values())))
    fixed = {"distance_m": np.full(count, 4000.0), "frequency_hz": np.full(count, 2.4e9)}
    readings = Readings(source="log", rss_dbm=np.zeros(count), received=np.ones(count, bool), **fixed | columns)
    level_dbm = predicted_dbm(make_model("parabolic", link), readings)
    return 10 ** (level_dbm / 20) * 4 * np.pi * readings.distance_m * readings.frequency_hz / C


def test_it_follows_the_tide_a_floating_end_and_a_bank():
    tide = np.linspace(0, 4, 30)
    assert predicted(flat_link(), tide_m=tide) == pytest.approx(two_rays(2.4e9, 60 - tide, 40 - tide), abs=0.02)
    link, level = flat_link(rx={"antenna_m": 4, "ground_m": 9, "floats": True}, dries_m=1.5), np.maximum(tide, 1.5)
    assert predicted(link, tide_m=tide) == pytest.approx(two_rays(2.4e9, 60 - level, 4), abs=0.02)


def test_it_follows_a_column_of_heights():
    mast = np.linspace(2, 30, 40)
    found = predicted(flat_link(rx={"ground_m": 3}), rx_antenna_m=mast)
    assert found == pytest.approx(two_rays(2.4e9, 60, 3 + mast), abs=0.02)


def test_two_rays_stand_in_where_it_is_steep():
    model = make_model("parabolic", flat_link())
    assert 10 ** (model.gain_db(np.array([550.0]), 1e9) / 20) == pytest.approx(two_rays(1e9, 60, 40, 550), abs=0.07)
    assert "up to 10°" in model.warnings[0]


def test_a_drowned_antenna_is_refused():
    with pytest.raises(InputError, match="rx antenna is not above the water"):
        predicted(flat_link(), tide_m=np.array([0, 41.0]))


def test_land_is_refused(tmp_path):
    (tmp_path / "hill.csv").write_text("distance_m,height_m\n0,0\n1900,0\n2000,90\n2100,0\n4000,0\n")
    link = flat_link(profile=str(tmp_path / "hill.csv"), frequencies_hz=[1e9])
    with pytest.raises(InputError, match="line of sight"):
        make_model("parabolic", link)
    ducts = plan_ducts(survey(link), None, 0.999, None)
    assert ducts.parabolic_gain_db == [None] and "line of sight" in duct_section(ducts).note
    assert duct_sentence(ducts) is None and duct_plots(ducts) == []


def test_the_simulated_level_is_right_off_the_carrier():
    frequency = 2.4e9 + np.linspace(-28e6, 28e6, 15)
    for tide in (0, 0.4, 0.9, 2.3):
        gain = link_gain(flat_link(simulation={"model": "parabolic", "tide_m": tide}))(frequency)
        found = np.abs(gain) * 4 * np.pi * 4000 * frequency / C
        assert found == pytest.approx(two_rays(frequency, 60 - tide, 40 - tide), abs=0.02)


def test_the_simulated_channel_follows_the_tide_and_the_carrier():
    link = flat_link(tx={"antenna_m": 60, "power_dbm": 60}, simulation={"model": "parabolic", "ppm": 0})
    channel = SimulatedLink(link, 20e6, 2.4e9, lambda time_s: time_s)
    tone = np.exp(2j * np.pi * 0.3 * np.arange(4000)).astype(np.complex64)
    for tide, carrier in ((0.2, 2.4e9), (1.1, 2.4e9), (1.1, 2.46e9)):
        capture = channel.begin(Capture(carrier_hz=carrier, time_s=tide))
        found = np.abs(channel.process(tone)).mean() * 10 ** ((capture.full_scale_dbm - 60) / 20)
        expected = two_rays(carrier + 6e6, 60 - tide, 40 - tide)
        assert found * 4 * np.pi * 4000 * carrier / C == pytest.approx(expected, abs=0.02)


def test_it_is_scored_when_the_file_describes_the_air():
    for given in ({"duct_m": 8}, WEATHER, {"refractivity": TABLE}):
        assert described_models(flat_link(atmosphere=given)) == ["parabolic"]
    assert described_models(flat_link(atmosphere={"rain_mm_per_h": 30, "temperature_c": 10})) == []


def test_n_units_gain_the_earths_curve():
    rows = [{"height_m": 0, "n_units": 320}, {"height_m": 1000, "n_units": 280}]
    air = make_model("parabolic", flat_link(atmosphere={"refractivity": rows})).solver.air
    assert air.m_units(1000.0) - air.m_units(0.0) == pytest.approx(157 - 40, abs=0.1)


def test_the_weather_says_what_it_assumed_or_why_it_cannot():
    assert "humidity of 80 % is assumed" in make_model("parabolic", Link(atmosphere=WEATHER)).warnings[0]
    with pytest.raises(InputError, match="Give duct_m or refractivity"):
        make_model("parabolic", Link(atmosphere=WEATHER | {"wind_m_per_s": 2, "temperature_c": 16}))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"duct_m": 5, "refractivity": TABLE}, "duct_m is 5; refractivity describes the duct already"),
        ({"duct_m": 5, **WEATHER}, "wind_m_per_s is 7; duct_m describes the duct already"),
        ({"wind_m_per_s": 5}, "also needs sea_temperature_c and temperature_c"),
        ({"refractivity": TABLE[1:]}, "the first at height_m = 0"),
        ({"refractivity": [*TABLE, TABLE[1]]}, "row 3 is not higher"),
        ({"refractivity": [{"height_m": 0}]}, "either m_units or n_units"),
    ],
)
def test_a_bad_atmosphere(given, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Link(atmosphere=given)


def test_a_plan_keeps_the_channels_order_and_draws():
    link = flat_link(frequencies_hz=[900e6, 800e6], atmosphere={"duct_m": 0})
    ducts = plan_ducts(survey(link), np.linspace(0, 3, 20), 0.999, np.array([30.0, -30.0]))
    found = 10 ** (np.array(ducts.parabolic_gain_db) / 20)
    assert found == pytest.approx(two_rays(np.array([900e6, 800e6]), 60, 40), abs=0.02)
    assert ducts.sweep.cases[0].channels[0].outage_fraction == 1
    assert ducts.to_dict()["sweep"]["recommendation"]["channels_hz"] == [900e6]
    assert len(duct_section(ducts).tables) == 2 and len(duct_plots(ducts)) == 2
    assert plan_ducts(survey(flat_link(surface="ground", frequencies_hz=[1e9])), None, 0.999, None) is None

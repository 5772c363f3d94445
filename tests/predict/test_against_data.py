"""The other models in the simulated channel and in `validate`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdrlab.analysis.readings import load_readings
from sdrlab.analysis.two_ray.validation import validate
from sdrlab.dsp.channel import Channel, Ray
from sdrlab.formats.link_files import read_link
from tests.commands import result
from tests.links import C
from tests.planning_links import example, link_file

BUDGET = {"tx": {"antenna_m": 20, "power_dbm": 40, "gain_dbi": 10}, "rx": {"antenna_m": 20, "gain_dbi": 10}}
WALL = {"points": ([0, 4000, 10_000], [0, 0, 0], [0, 60, 0]), "surface": "ground", "frequencies_hz": [3e9], **BUDGET}


def free_space_db(distance_m, frequency_hz):
    return 20 * np.log10(4 * np.pi * distance_m * frequency_hz / C)


def behind_the_wall_db(distance_m):
    """The far-field knife edge, with the 10 dB that P.526 adds for real terrain."""
    far_m = np.maximum(distance_m - 4000, 1e-9)
    parameter = (40 + 4000 * far_m / 17e6) * np.sqrt(2 * 3e9 / C * (1 / 4000 + 1 / far_m))
    return np.where(distance_m > 4000, 20 * np.log10(np.pi * 2**0.5 * parameter) + 10, 0)


def scored(path, **columns):
    pd.DataFrame(columns).to_csv("rss.csv", index=False)
    found = validate(load_readings(Path("rss.csv")), read_link(path))
    return found.to_dict()["models"] | {"warnings": " ".join(found.warnings)}


def test_a_drive_past_a_wall_agrees_with_diffraction_and_an_open_one_does_not():
    distance_m, noise_db = np.linspace(1010, 10_000, 250), np.random.default_rng(0).normal(0, 1, 250)
    open_dbm = 60 - free_space_db(distance_m, 3e9) + noise_db
    found = scored(link_file(**WALL), distance_m=distance_m, rss_dbm=open_dbm - behind_the_wall_db(distance_m))[
        "diffraction"
    ]
    assert found["against_free_space"] == "better" and found["unfitted"]["rmse_db"] < 1.2
    result("validate", "rss.csv", "--link", "link.toml", "--model", "itm", "--report", "a.html")
    assert "Measured against the other models" in Path("a.html").read_text()
    found = scored(link_file(**WALL), distance_m=distance_m, rss_dbm=open_dbm)["diffraction"]
    assert found["against_free_space"] == "worse" and found["unfitted"]["bias_db"] > 15


def test_a_model_that_cannot_speak_is_left_out_with_a_warning():
    models = scored(link_file(**WALL), distance_m=np.linspace(1000, 20_000, 50), rss_dbm=np.linspace(-50, -90, 50))
    assert "itm" not in models and "Longley-Rice predicts nothing at" in models["warnings"]


def test_a_fixed_troposcatter_link_is_judged_by_its_level():
    rss_dbm = 60 - 149.8 + 10.2 + np.random.default_rng(0).normal(-6, 2, 400)  # P.617-3 at 250 km: 90 % and its spread
    models = scored(
        example("troposcatter.toml", "150e3", "250e3"), time=1.78e9 + 3600 * np.arange(400), rss_dbm=rss_dbm
    )
    assert models["troposcatter"]["unfitted"]["bias_db"] == pytest.approx(-6 + 10.2 - 12.4, abs=0.4)


def test_a_ships_shadow_is_told_from_open_water():
    """Over a sea too rough to reflect, a long thin wall is one knife edge, whose far field is 1 / (π·√2·ν)."""
    path = example("ship.toml", "[tx]", "roughness_m = 100\n[tx]")
    wall = {
        '"B"': '"A"',
        "width_m = 34": "width_m = 1",
        "height_m = 10": "height_m = 20",
        "length_m = 199": "length_m = 999",
    }
    for old, new in wall.items():
        path.write_text(path.read_text().replace(old, new))
    far_m = np.linspace(100, 900, 300)
    distance_m = 2600 + far_m
    parameter = (20 - 3.5 - 6.5 * far_m / distance_m) * np.sqrt(2 * 5.5e9 / C * (1 / 2600 + 1 / far_m))
    open_dbm = 48 - free_space_db(distance_m, 5.5e9) + np.random.default_rng(0).normal(0, 1, 300)
    found = scored(path, distance_m=distance_m, rss_dbm=open_dbm - 20 * np.log10(np.pi * 2**0.5 * parameter))["ship"]
    assert found["against_free_space"] == "better" and found["unfitted"]["rmse_db"] < 1.5
    assert scored(path, distance_m=distance_m, rss_dbm=open_dbm)["ship"]["against_free_space"] == "worse"


def test_the_simulated_channel_plays_a_terrain_loss():
    found = result("sound", f"sim:{link_file(simulation={'model': 'diffraction'}, **WALL)}")
    assert found["power_dbm"] == pytest.approx(60 - free_space_db(1e4, 3e9) - behind_the_wall_db(1e4), abs=0.3)


def test_many_rays_give_their_sum_at_every_time_and_frequency():
    random, rate_hz, tone_hz, carrier_hz = np.random.default_rng(1), 1e6, 3.1e5, 4.7e9
    delays_s, shifts_hz = random.uniform(0, 3e-5, 20), random.normal(150, 10, 20)
    gains = random.normal(size=20) + 1j * random.normal(size=20)
    channel = Channel(rate_hz, 0, 0.0, 0)
    channel.begin([Ray(*ray) for ray in zip(delays_s, gains, shifts_hz, strict=True)], carrier_hz)
    tone = np.exp(2j * np.pi * tone_hz / rate_hz * np.arange(200_000)).astype(np.complex64)
    heard = np.concatenate([channel.process(piece) for piece in np.array_split(tone, 37)])
    time_s = np.arange(len(heard))[:, None] / rate_hz
    expected = np.abs(np.exp(2j * np.pi * (shifts_hz * time_s - (carrier_hz + tone_hz) * delays_s)) @ gains)
    assert len(heard) > 195_000 and np.std(np.abs(heard) - expected) < 0.015 * expected.std()

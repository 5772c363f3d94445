"""Wi-Fi over the sea in Hawaii (RIP Laboratory), and LoRa from a buoy (F. D. Pacheco, CC BY 4.0)."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sdrlab.analysis.readings import load_readings
from sdrlab.analysis.two_ray.validation import validate
from tests.commands import result
from tests.links import as_link


def hawaii(height_m):
    return f"[tx]\nantenna_m = {height_m}\npower_dbm = 18\ngain_dbi = 5\n[rx]\nantenna_m = 2\ngain_dbi = 5\n"


@pytest.mark.parametrize(("height_m", "free_space_db"), [(2, 2.75), (5, 3.08)])
def test_two_ray_explains_the_sea(field, height_m, free_space_db):
    Path("link.toml").write_text(hawaii(height_m))
    found = result(
        "validate", field / f"rss/hawaii_sea_{height_m}m.csv", "--link", "link.toml", "--report", "report.html"
    )
    two_ray = found["models"]["two_ray"]
    assert found["verdict"] == "supported"
    assert found["models"]["free_space"]["rmse_db"] == pytest.approx(free_space_db, abs=0.02)
    assert two_ray["rmse_db"] < two_ray["holdout_rmse_db"] <= 2.0
    assert two_ray["fitted"]["tx_height_m"] * two_ray["fitted"]["rx_height_m"] == pytest.approx(2 * height_m, rel=0.12)
    assert "Simulated" not in Path("report.html").read_text()


@pytest.mark.parametrize("height_m", [2, 5])
@pytest.mark.parametrize("seed", range(5))
def test_shuffled_about_free_space_is_never_supported(field, height_m, seed):
    readings = load_readings(field / f"rss/hawaii_sea_{height_m}m.csv")
    trend_db = -20 * np.log10(readings.distance_m)
    shuffled = replace(
        readings, rss_dbm=trend_db + np.random.default_rng(seed).permutation(readings.rss_dbm - trend_db)
    )
    assert validate(shuffled, as_link(hawaii(height_m))).verdict == "rejected"


@pytest.mark.parametrize(("height_m", "rmse_db"), [(2, 3.54), (5, 2.75)])
def test_land(field, height_m, rmse_db):
    found = validate(
        load_readings(field / f"rss/hawaii_land_{height_m}m.csv"), as_link('surface = "ground"\n' + hawaii(height_m))
    )
    assert found.scores["two_ray"].rmse_db < rmse_db + 0.05


def test_seven_distances_support_nothing(field):
    Path("link.toml").write_text("frequencies_hz = [868e6]\n[tx]\nantenna_m = 1\n[rx]\nantenna_m = 3\n")
    found = result("validate", field / "rss/lora_buoy_868mhz.csv", "--link", "link.toml")
    assert (found["verdict"], found["rows"], found["not_received"]) == ("inconclusive", 626, 0)


def test_gps_over_a_real_tide(field):
    """UNAVCO's station SC02, and NOAA's gauge at Friday Harbor."""
    Path("link.toml").write_text('polarization = "circular"\n[rx]\nantenna_m = 5.45\n')
    files = (field / "rss/friday_harbor_gps.csv", "--link", "link.toml", "--tide", field / "tide/friday_harbor.csv")
    found = result("validate", *files)
    assert (found["verdict"], found["findings"]) == ("supported", [])
    assert found["models"]["two_ray"]["fitted"]["rx_height_m"] == pytest.approx(5.39, abs=0.08)


@pytest.mark.parametrize("frequency_hz", [5500e6, 5800e6])
def test_the_tegola_link_has_fringes_but_not_those_of_its_published_heights(field, frequency_hz):
    link = as_link(
        f'distance_m = 20800\nfrequencies_hz = [{frequency_hz}]\npolarization = "horizontal"\n'
        "[tx]\nantenna_m = 302.8\n[rx]\nantenna_m = 22.8"
    )
    found = validate(load_readings(field / "rss/tegola_horizontal.csv"), link)
    (finding,) = found.findings
    assert (found.verdict, finding.kind) == ("inconclusive", "geometry")
    assert finding.measured_period_m == pytest.approx(1.53, abs=0.1)
    assert 1.75 < finding.predicted_period_m < 1.95
    assert finding.tx_height_m == pytest.approx(350, rel=0.1)

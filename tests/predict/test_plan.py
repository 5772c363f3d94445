import re
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from sdrlab.errors import InputError
from sdrlab.formats.link_files import read_link
from sdrlab.predict.tidal.fades import sinusoidal_tide
from tests.commands import refusal, result
from tests.links import ORNSAY, C, excess_on_a_sphere
from tests.planning_links import EXAMPLES, example, link_file, planned

TABLE_4 = [(119.5, 25.5), (127.5, 33.5), (133.5, 39.5), (137, 43), (139.5, 45.5)]
TABLE_5 = [
    *((1.71, 14.7), (1.66, 21.7), (2.71, 22.2), (2.62, 26.3), (3.83, 26.0)),
    *((3.7, 28.6), (4.69, 27.7), (4.54, 29.6), (5.41, 28.7), (5.24, 30.2)),
]
RIDGE = ([0, 3000, 4000, 5000, 12_000], [100, 105, 150, 95, 120])
ENDS = {"tx": {"antenna_m": 10}, "rx": {"antenna_m": 10}, "frequencies_hz": [5e9]}


def test_the_kano_link_gives_the_papers_tables():
    found = result("plan", EXAMPLES / "kano.toml", "--report", "plan.html", "--plot", "plan.png")
    channels = found["channels"]
    np.testing.assert_allclose([(row["free_space_db"], row["net_loss_db"]) for row in channels], TABLE_4, atol=0.1)
    rows = np.array(
        [(row["fresnel_ratio"], row["margin_m"], row["distance_m"]) for one in channels for row in one["clearance"]]
    )
    assert (np.abs(rows - np.column_stack([TABLE_5, [6000] * 10])) < (0.02, 0.15, 1)).all()
    gas_db = 0.00692 * 11.33  # ITU-R's published dB/km at 2 GHz; the paper's equations have no gases
    assert (channels[0]["rx_power_dbm"], channels[0]["fade_margin_db"]) == pytest.approx(
        (-10.7 - gas_db, 59.3 - gas_db), abs=0.1
    )
    assert (found["inclination_deg"], found["tx"]["elevation_deg"]) == pytest.approx((0.07, -0.1), abs=0.005)
    assert found["uncertainty_db"] == pytest.approx(3.2, abs=0.05)
    assert "dish cannot give more than 32.4 dBi" in " ".join(found["warnings"])
    assert Path("plan.html").read_text().count("<img") == 2 and Path("plan.png").read_bytes().startswith(b"\x89PNG")
    assert "exists" in refusal("plan", EXAMPLES / "kano.toml", "--plot", "plan.png")


def test_dishes_and_outages_by_their_equations():
    end = {"antenna_m": 80, "dish_m": 1.2, "feeder_m": 50, "feeder_db_per_m": 0.04, "branching_db": 1, "power_dbm": 30}
    climate = {"terrain_factor": 4, "climate_factor": 0.5, "gradient_n_per_km": -400, "area_roughness_m": 20}
    rx = end | {"antenna_m": 120, "threshold_dbm": -80}
    (found,) = planned(link_file(distance_m=40e3, frequencies_hz=[6e9], tx=end, rx=rx, multipath=climate))["channels"]
    gas_db = 40 * 0.00946  # ITU-R's published dB/km at 6 GHz
    gain_dbi = 17.8 + 20 * np.log10(1.2 * 6)
    margin_db = 30 + 2 * (gain_dbi - 3) - (92.45 + 20 * np.log10(40 * 6)) - gas_db + 80
    assert (found["tx_gain_dbi"], found["rx_beamwidth_deg"], found["fade_margin_db"]) == pytest.approx(
        (gain_dbi, 21 / 7.2, margin_db), abs=0.03
    )
    outage = found["outage"]
    # Bisu and Gaya's equation 11b.
    by_the_paper_db = 30 * np.log10(40) + 10 * np.log10(6 * 4 * 0.5 * 6 / outage["barnett_vigants_fraction"]) - 70
    assert by_the_paper_db == pytest.approx(margin_db, abs=0.03)
    percent = 10 ** (-4.4 + 1.08) * 30**-0.46 * 40**3.4 * 2**-1.03 * 6**0.8 * 10 ** (-0.00076 * 80 - margin_db / 10)
    assert 100 * outage["p530_fraction"] == pytest.approx(percent, rel=0.01)


def test_the_lowest_masts_leave_no_margin():
    found = planned(link_file(RIDGE, surface="ground", **ENDS))
    masts, (channel,) = found["lowest_masts"], found["channels"]
    assert (
        not found["line_of_sight"] and channel["diffraction"]["delta_bullington_db"] > 25 and channel["outage"] is None
    )
    for tx_m, rx_m in ((masts["tx_m"], 10), (10, masts["rx_m"]), (masts["both_m"],) * 2):
        raised = planned(
            link_file(RIDGE, surface="ground", **ENDS | {"tx": {"antenna_m": tx_m}, "rx": {"antenna_m": rx_m}})
        )
        assert min(row["margin_m"] for row in raised["channels"][0]["clearance"]) == pytest.approx(0, abs=1e-6)


def test_the_earth_bulges_between_two_distant_points():
    (channel,) = planned(link_file(([0, 30e3], [0, 0]), **ENDS))["channels"]
    assert channel["clearance"][0]["bulge_m"] == pytest.approx(15e3**2 / (2 * 4 / 3 * 6371e3))
    assert channel["clearance"][0]["fresnel_ratio"] < 0


def test_tidal_nulls_and_the_channels_that_cover_them():
    Path("link.toml").write_text(ORNSAY)
    found = planned(Path("link.toml"), sinusoidal_tide(0.5, 5))
    tides, wavelength_m = found["tides"], C / 5.825e9
    cycles = round(excess_on_a_sphere(15900, 83.4 - 3.6, 27.5 - 3.6) / wavelength_m)
    null_m = brentq(lambda tide: excess_on_a_sphere(15900, 83.4 - tide, 27.5 - tide) - cycles * wavelength_m, 2, 5)
    assert tides["channels"][1]["nulls_m"] == pytest.approx([null_m], abs=0.05)
    assert tides["recommendation"]["channels_hz"] == [5.18e9, 5.825e9] and tides["recommendation"]["met"]
    assert 0.03 < tides["channels"][1]["outage_fraction"] < 0.15
    assert found["reflection"]["distance_m"] == pytest.approx(11_760, abs=10)


def test_an_island_that_blocks_the_reflection_ends_the_tidal_fades():
    def plan(island_m):
        points = ([0, 200, 6900, 7000, 7100, 15_700, 15_900], [81, -5, -5, island_m, -5, -5, 25])
        return planned(link_file(points, **ENDS | {"tx": {"antenna_m": 2}, "rx": {"antenna_m": 2}}))

    assert plan(10)["tides"]["assumed"] and not plan(10)["reflection"]["shielded"]
    assert plan(38)["reflection"]["shielded"] and plan(38)["tides"] is None and plan(38)["line_of_sight"]


def test_a_sloping_plain_reflects_as_a_mirror():
    ends = ENDS | {"tx": {"antenna_m": 30}}
    found = planned(link_file(([0, 4000], [200, 280]), surface="ground", k_factor=np.inf, **ends))
    assert (found["reflection"]["distance_m"], found["reflection"]["grazing_rad"]) == pytest.approx(
        (3000, 0.01), rel=0.005
    )
    assert found["terrain_roughness_m"] == pytest.approx(80 / 12**0.5, rel=0.03)


def test_longley_rice_agrees_with_splat_on_its_own_files():
    Path("a.qth").write_text("A\n57.895\n5.160\n10 meters\n")
    Path("b.qth").write_text("B\n57 57 0\n5 27 0\n32.8084\n")
    Path("a.lrp").write_text("80\n5\n320\n868\n7\n1\n0.5\n0.5\n")
    subprocess.run(["splat", "-t", "a.qth", "-r", "b.qth", "-metric", "-olditm"], check=True, capture_output=True)
    report = Path("A-to-B.txt").read_text("latin-1")
    found = result("plan", "a.qth", "b.qth")
    assert found["channels"][0]["itm_db"] == pytest.approx(
        float(re.search(r"Longley-Rice path loss: (\S+)", report)[1]), abs=0.3
    )
    assert found["tx"]["bearing_deg"] == pytest.approx(float(re.search(r"Azimuth to B: (\S+)", report)[1]), abs=0.1)
    assert (found["rx"]["longitude_deg"], found["rx"]["antenna_m"]) == pytest.approx((-5.45, 10))


def test_a_site_fills_in_only_what_the_link_leaves_out():
    Path("a.qth").write_bytes(b"Cape\r\n-33 54 0\r\n341.6\r\n12M\r\n")
    Path("a.lrp").write_text("15 ; earth\n0.005\n301\n900\n5\n0\n0.5\n0.9\n")
    Path("a.az").write_text("90\n0 1\n90 0.5\n180 0.1\n270 0.5\n")
    rx = {"latitude_deg": -34.0, "longitude_deg": 18.4, "antenna_m": 5}
    found = planned(link_file(frequencies_hz=[2.4e9], tx={"site": "a.qth", "antenna_m": 20}, rx=rx))
    assert (found["tx"]["longitude_deg"], found["tx"]["antenna_m"], found["tx"]["bearing_deg"]) == pytest.approx(
        (18.4, 20, 180)
    )
    assert (found["channels"][0]["frequency_hz"], found["tx"]["pattern_loss_db"]) == pytest.approx(
        (2.4e9, 6.02), abs=0.01
    )
    assert found["distance_m"] == pytest.approx(11_092, abs=2)


def test_tiles_across_the_equator_zipped_and_with_a_void():
    north, east = np.meshgrid(np.linspace(1, 0, 1201), np.linspace(0, 1, 1201), indexing="ij")
    Path("N00E010.hgt").write_bytes((2000 + 1200 * north + 2400 * east).round().astype(">i2").tobytes())
    south = (800 + 1200 * north + 2400 * east).round().astype(">i2")
    south[60] = -32768
    with zipfile.ZipFile("s01e010.SRTMGL3.hgt.zip", "w") as archive:
        archive.writestr("S01E010.hgt", south.tobytes())
    ends = {
        name: {"latitude_deg": latitude, "longitude_deg": longitude, "antenna_m": 30}
        for name, latitude, longitude in (("tx", 0.1, 10.2), ("rx", -0.1004, 10.3))
    }
    found = planned(link_file(terrain=".", surface="ground", frequencies_hz=[1e9], **ends))
    assert (found["tx"]["ground_m"], found["rx"]["ground_m"]) == pytest.approx((2600, 2599.52), abs=0.01)
    assert found["terrain_roughness_m"] < 0.2 and "voids at" in found["warnings"]


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"frequencies_hz": [24e9]}, "Longley-Rice holds for frequencies from 20 to 20000 MHz"),
        ({"distance_m": 400}, "Longley-Rice holds for distances from 1 to 2000 km"),
        ({"frequencies_hz": [10e6]}, "P.526 diffraction holds for frequencies"),
        ({"itm": {"time": 0.9}}, "a percentage, not a fraction"),
        ({"distance_m": 300e3}, "use sdrlab troposcatter"),
        ({"points": ([0, 5000], [300, 310])}, "never comes down to it"),
    ],
)
def test_a_model_warns_outside_its_range(keys, warning):
    assert warning not in planned(link_file(distance_m=5000, **ENDS))["warnings"]
    assert warning in planned(link_file(**{"distance_m": 5000, **ENDS} | keys))["warnings"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"itm": {"climat": 2}}, "did you mean climate"),
        ({"clearance": [{"k_factor": 1}]}, "fresnel_fraction is missing"),
        ({"points": ([0, 9000], [0, 0])}, "9000 m long, and the link 5000 m"),
        ({"points": ([0, 3000, 2000, 5000], [0] * 4)}, "profile.csv, line 4: the distance does not rise"),
        ({"profile": "gone.csv"}, "gone.csv: no such file"),
        ({"terrain": "."}, "terrain needs latitude_deg"),
        ({"frequencies_hz": []}, "frequencies_hz = "),
        ({"k_factor": 0.01}, "k_factor is 0.01"),
        ({"tx": {"antenna_m": 20, "gain_dbi": 14000}}, r"gain_dbi under \[tx\] is 14000.*decibels"),
        ({"tx": {"antenna_m": 20, "power_dbm": 1000}}, r"power_dbm under \[tx\] is 1000"),
    ],
)
def test_what_only_a_plan_needs_is_refused_only_by_a_plan(keys, message):
    path = link_file(**{"distance_m": 5000, **ENDS} | keys)
    assert read_link(path).distance_m == 5000
    with pytest.raises(InputError, match=message):
        planned(path)


def test_a_name_stays_text_on_the_page():
    result(
        "plan", example("ornsay-corran.toml", "Ornsay to", "<script>"), "--tide-range", "0.5,5", "--report", "a.html"
    )
    assert "<script>" not in (page := Path("a.html").read_text()) and "&lt;script&gt; Corran" in page


def test_rademachers_nulls():
    (channel,) = planned(EXAMPLES / "rademacher.toml")["channels"]
    assert channel["two_ray"]["null_distances_m"] == pytest.approx([311.0, 155.5, 103.6, 77.7, 62.1], abs=0.1)
    assert channel["two_ray"]["gain_db"] < -25

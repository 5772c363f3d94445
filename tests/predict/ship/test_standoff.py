from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdrlab.analysis.ship_shadow import load_snr, measure_standoff
from sdrlab.data.records import Batch, Run
from sdrlab.errors import InputError
from sdrlab.formats.link_files import read_link
from sdrlab.formats.tables import Hints
from sdrlab.predict.ship import standoff
from sdrlab.store.campaign import Campaign
from tests.commands import result
from tests.links import C
from tests.measuring import profile_record, sounder, through
from tests.planning_links import example, link_file
from tests.signals import received

DEGREE_M = (110_574.0, 111_319.5)  # north and east, at the equator
HULL = {"type": "A", "length_m": 200, "width_m": 30, "height_m": 12}
RADIOS = {"tx": {"antenna_m": 3.5}, "rx": {"antenna_m": 10, "latitude_deg": 0, "longitude_deg": 104}}


def track(level_db, noise_db, seed=0, count=6000):
    """A zigzag away from a ship 3 km east. Lobes peak at 2350 / (2m + 1) m behind it; beside it the SNR is 35 dB."""
    behind_m, random = np.linspace(20, 1500, count), np.random.default_rng(seed)
    aside_m = 170 * np.sin(behind_m / 9)
    snr_db = level_db + 10 * np.log10(behind_m / 470) - 2.5 * np.cos(np.pi * 2350 / behind_m) - 2.5
    snr_db = np.where(np.abs(aside_m) > 100 * (1 + behind_m / 3000), 35, snr_db) + noise_db * random.standard_normal(
        count
    )
    return pd.DataFrame(
        {"Lat": aside_m / DEGREE_M[0], "Lon": 104 + (3015 + behind_m) / DEGREE_M[1], "SNR (dB)": snr_db}
    )


def placed_ship():
    return link_file(ship=HULL | {"latitude_deg": 0, "longitude_deg": 104 + 3000 / DEGREE_M[1]}, **RADIOS)


def measured(table):
    table.to_csv("track.csv", index=False)
    found = measure_standoff(load_snr(Path("track.csv"), Hints()), read_link(placed_ship()), 10)
    return found.to_dict()


@pytest.mark.parametrize("noise_db", [0, 1, 2])
def test_the_first_maximum_over_10_db_is_steady_under_noise(noise_db):
    found = [measured(track(10.9, noise_db, seed)) for seed in range(8 if noise_db else 1)]
    assert [each["standoff_m"] for each in found] == pytest.approx([475] * len(found), rel=0.03)
    assert np.median([each["steadiness"] for each in found]) > 0.8


@pytest.mark.parametrize(("noise_db", "count"), [(3, 6000), (5, 1000)])
def test_readings_too_scattered_to_show_the_lobe_are_never_trusted(noise_db, count):
    for seed in range(6):
        found = measured(track(10.9, noise_db, seed, count))
        doubts = [note for note in found["warnings"] if "could change this answer" in note or "too scattered" in note]
        assert found["standoff_m"] == pytest.approx(475, rel=0.05) or doubts
    assert measured(track(10.9, 0))["warnings"] == []


def test_a_link_that_never_returns_has_none_however_strong_it_is_beside_the_ship():
    for seed in range(4):
        found = measured(track(4, 3, seed))
        assert (found["status"], found["standoff_m"], found["link_returns_m"]) == ("none", None, None)


def test_noise_on_a_steady_rise_is_no_maximum():
    for seed in range(6):
        behind_m = np.linspace(20, 1500, 1500)
        snr_db = 10 + 15 * np.log10(behind_m / 400) + 2 * np.random.default_rng(seed).standard_normal(1500)
        found = measured(pd.DataFrame({"distance_m": 3015 + behind_m, "snr_db": snr_db}))
        assert found["status"] == "no_maximum" and found["link_returns_m"] == pytest.approx(400, rel=0.15)


def test_a_track_that_misses_the_shadow_is_refused():
    with pytest.raises(InputError, match="0 readings in the ship's shadow"):
        measured(track(11, 1).assign(Lat=0.01))


def test_a_campaign_with_lost_probes_and_its_map():
    records = [
        profile_record(
            seq,
            latitude_deg=north,
            longitude_deg=east,
            detected=bool(snr_db > 2),
            power_dbfs=-95 + 13.01 + max(snr_db, 2),
        )
        for seq, (north, east, snr_db) in enumerate(track(10.9, 1, count=3000).to_numpy().tolist())
    ]
    with Campaign(Path("a.db"), write=True) as campaign:
        campaign.add([Batch(Run(), records, len(records))])
    found = result("standoff", "measure", "a.db", "--link", placed_ship(), "--plot", "map.png")
    assert found["interval_m"][0] - 5 < 475 < found["interval_m"][1] + 5 and Path("map.png").exists()


@pytest.mark.parametrize("average", ["coherent", "power"])
def test_a_soundings_snr_is_that_of_one_period_correlated(average):
    """Noise of 5 dB under the signal, over two samples a chip, leaves 5 + 10·log(2046) dB."""
    records = through(sounder(coherent=average == "coherent"), received(60, snr_db=5))
    for seq, record in enumerate(records):
        record.seq, record.distance_m = seq, 3400.0
    with Campaign(Path("a.db"), write=True) as campaign:
        campaign.add([Batch(Run(settings={"average": average}), records, len(records))])
    assert np.median(load_snr(Path("a.db"), Hints()).snr_db) == pytest.approx(5 + 10 * np.log10(2046), abs=1)


def predicted(ship, tx=(), rx=()):
    ends = {"tx": RADIOS["tx"] | dict(tx), "rx": RADIOS["rx"] | dict(rx)}
    return standoff.predict_standoff(read_link(link_file(ship=ship, **ends)), 5.5e9, 4000)


def test_the_papers_model_keeps_the_reference_ships_fresnel_parameter():
    elena = {"type": "B", "length_m": 186, "width_m": 30, "height_m": 8.75, "distance_m": 2830}
    assert predicted(elena).paper.standoff_m == pytest.approx(400, rel=0.002)
    expected_m = 1 / ((8.75 + 15 - 3.5) ** 2 * (1 / 400 + 1 / 2830) / (11 + 12 - 3.5) ** 2 - 1 / 3000)
    other = elena | {"height_m": 11, "tower_height_m": 12, "distance_m": 3000}
    assert predicted(other).paper.standoff_m == pytest.approx(expected_m, rel=0.002)
    assert predicted(other | {"reference": other | {"standoff_m": 250}}).paper.standoff_m == pytest.approx(
        250, rel=0.002
    )


def test_a_flat_top_adds_the_papers_excess_loss():
    sharp, flat = (predicted(HULL | {"distance_m": 3000, "rounding_m": radius_m}).paper.curve for radius_m in (0, 16))
    bend_rad = np.arctan(8.5 / sharp.behind_m) + 8.5 / 3000
    np.testing.assert_allclose(
        sharp.level_db - flat.level_db, 11.7 * (np.pi * 16 * 5.5e9 / C) ** (1 / 3) * bend_rad, rtol=1e-4
    )


def test_against_a_budget_the_standoff_is_a_lobe_of_the_sea_or_none():
    def standoff_m(height_m):
        ship = HULL | {"distance_m": 3000, "height_m": height_m}
        return predicted(ship, {"power_dbm": 30, "gain_dbi": 9}, {"gain_dbi": 9, "threshold_dbm": -86}).to_dict()[
            "standoff_m"
        ]

    half_cycles = 4 * 12 * 3.5 / (C / 5.5e9) / standoff_m(12)
    assert half_cycles % 2 == pytest.approx(1, abs=0.15)
    assert standoff_m(32) is None


def test_the_constants_are_the_fit_to_the_papers_ships_and_the_errors_are_of_ships_left_out():
    """Six ships cannot rank the models, so no ranking is asserted."""
    found = result("standoff", "score", "--plot", "score.png")
    ships = {ship["name"]: ship for ship in found["ships"]}
    assert ships["A1"]["type_mean_m"] == pytest.approx((ships["A2"]["measured_m"] + ships["A3"]["measured_m"]) / 2)
    fitted = found["fitted"]
    assert fitted["threshold_db"] == pytest.approx(standoff.FITTED_THRESHOLD_DB, abs=0.01)
    assert fitted["screen_m"].items() <= standoff.FITTED_SCREEN_M.items()
    assert fitted["rounding_m"] == {"A": standoff.FITTED_ROUNDING_M}
    errors = [
        abs(ship["rays_m"] / ship["measured_m"] - 1) for ship in found["ships"] if ship["name"] in "A1 A2 A3 B2 B3"
    ]
    assert found["mean_error"]["rays"] == pytest.approx(np.mean(errors))


def test_the_sounder_hears_the_traced_rays():
    """With no sea to add lobes, the power behind a long wall is that of one edge."""
    path = example("ship.toml", "[tx]", "roughness_m = 100\n[tx]")
    path.write_text(
        path.read_text()
        .replace('"B"', '"A"')
        .replace("width_m = 34", "width_m = 1")
        .replace("height_m = 10", "height_m = 20")
    )
    near_m, far_m, wavelength_m = 2600, 340, C / 5.5e9
    parameter = (20 - 3.5 - 6.5 * far_m / 2940) * np.sqrt(2 / wavelength_m * (1 / near_m + 1 / far_m))
    expected_dbm = 48 - 20 * np.log10(4 * np.pi * 2940 / wavelength_m * np.pi * 2**0.5 * parameter)
    assert result("sound", f"sim:{path}")["power_dbm"] == pytest.approx(expected_dbm, abs=1.5)

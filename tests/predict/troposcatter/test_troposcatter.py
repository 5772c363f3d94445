from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sdrlab.errors import InputError
from sdrlab.formats.link_files import read_link
from sdrlab.predict.registry import make_model
from sdrlab.predict.troposcatter.link import coherence, describe_troposcatter
from sdrlab.propagation.p617 import CLIMATES, TransHorizonPath
from sdrlab.propagation.scatter import Air, Beam, Volume
from tests.commands import result
from tests.links import C
from tests.planning_links import example, link_file

PATH = TransHorizonPath(distance_m=150e3, horizons_rad=(0, 0), heights_m=(0, 0), k_factor=4 / 3)
WAVELENGTH_M = C / 4.7e9


def described(path, frequency_hz=4.7e9, percents=(50, 90)):
    model = make_model("troposcatter", read_link(path))
    return describe_troposcatter(model, frequency_hz, list(percents)).to_dict() | {"warnings": " ".join(model.warnings)}


def plain(distance_m, **settings):
    return link_file(distance_m=distance_m, tx={"antenna_m": 20}, rx={"antenna_m": 20}, troposcatter=settings)


def test_p617_on_a_smooth_earth():
    found = described(plain(150e3, climate=0, refractivity=320), 2e9, (50, 90, 99, 99.9, 99.99))
    losses_db = np.array([row["revision_3_db"] for row in found["p617"]])
    assert found["scatter_angle_rad"] == pytest.approx(13.3206e-3, rel=1e-3)
    assert (losses_db[0], found["p617"][0]["revision_5_db"]) == pytest.approx((195.03, 197.44), abs=0.02)
    assert found["median_by_climate_db"]["maritime temperate"] == pytest.approx(202.23, abs=0.02)
    assert (losses_db - losses_db[0]) / (losses_db[1] - losses_db[0]) == pytest.approx(
        [0, 1, 1.82, 2.41, 2.90], abs=0.006
    )


@pytest.mark.parametrize("zone", [1, 3, 4])
def test_the_spread_curves_meet_their_end_values(zone):
    climate = CLIMATES[zone]
    for joint_km in (100, climate.spread[2]):
        before, after = (PATH.stretched(joint_km * share).spread_db(climate, 1e9) for share in (999, 1001))
        assert before == pytest.approx(after, abs=0.1)


def test_the_papers_link():
    found = described(example("troposcatter.toml"))
    rays, diversity = found["rays"], found["diversity"]
    assert rays["doppler_shift_hz"] == pytest.approx(157, abs=0.5) and rays["motion_doppler_spread_hz"] < 0.09
    assert (rays["phase_reversal_distance_m"], rays["phase_reversal_time_s"]) == pytest.approx((0.03, 3e-3), rel=0.07)
    assert rays["power_coherence_bandwidth_hz"] == pytest.approx(2e6, rel=0.15)
    assert diversity["frequency"]["spacing_hz"] == pytest.approx(6e6, rel=0.25)
    assert 1 < diversity["angle"]["beamwidths"] < 1.5 and diversity["space"]["across"]["wavelengths"] < 100
    assert rays["loss_db"] == pytest.approx(found["median_by_climate_db"]["sea"], abs=5) and not found["warnings"]
    for distance, expected_db in (("250e3", (None, 149.8)), ("350e3", (145.4, 155.5))):
        for row, loss_db in zip(
            described(example("troposcatter.toml", "150e3", distance))["p617"], expected_db, strict=True
        ):
            assert loss_db is None or row["revision_3_db"] == pytest.approx(loss_db, abs=0.06)
    assert found["p617"][1]["reach_m"] == pytest.approx(253e3, abs=2e3)


def test_narrow_beams_give_the_closed_forms():
    """The volume is then a Gaussian in each angle, and the scattering is even across it."""
    width, up = np.radians(0.1), np.radians(2)
    volume = Volume(path=PATH, beams=(Beam(up, width),) * 2, air=Air(315, 10, 12, 0), frequency_hz=4.7e9)
    found, sigma, half_m = coherence(volume, 0), width / np.sqrt(8 * np.log(2)), 75e3
    angle = 2 * up + 150e3 / 8495e3
    structure = 2.8 * 10 ** (4 / 3) * (315e-6 / 7350 * np.exp(-(half_m * up + half_m**2 / 16.99e6) / 7350)) ** 2
    spectrum = 0.033 * structure * (4 * np.pi / WAVELENGTH_M * np.sin(angle / 2)) ** (-11 / 3)
    area_m2 = (
        8
        * np.pi**2
        * (2 * np.pi / WAVELENGTH_M) ** 4
        * spectrum
        * (2 * np.pi) ** 1.5
        * (half_m * sigma) ** 3
        / angle
        / 2**0.5
    )
    assert found["loss_db"] == pytest.approx(
        -10 * np.log10(area_m2 * WAVELENGTH_M**2 / (4 * np.pi) ** 3 / half_m**4), abs=0.15
    )
    spread_s, spread_hz = half_m * angle / 2 * sigma * 2**0.5 / C, 12 * 2**0.5 * sigma / WAVELENGTH_M
    to_half = np.sqrt(2 * np.log(2)) / (2 * np.pi)
    assert (found["rms_delay_spread_s"], found["doppler_spread_hz"]) == pytest.approx((spread_s, spread_hz), rel=0.02)
    assert (found["coherence_bandwidth_hz"], found["coherence_time_s"]) == pytest.approx(
        (to_half / spread_s, to_half / spread_hz), rel=0.02
    )
    distances_m = found["coherence_distance_m"]
    assert (distances_m["vertical"], distances_m["across"] / 2**0.5) == pytest.approx(
        (to_half * WAVELENGTH_M / sigma,) * 2, rel=0.02
    )
    assert volume.raised_beam(width)[0] == pytest.approx(0.5, abs=0.01)
    still = coherence(replace(volume, air=Air(315, 10, 0, 2)), 0)
    assert still["doppler_spread_hz"] == pytest.approx(2 * angle / WAVELENGTH_M, rel=0.01)


def test_outside_its_range():
    assert "from 200 to 5000 MHz, and this link has 8000 MHz" in described(plain(150e3), 8e9)["warnings"]
    ridge = link_file(
        ([0, 49e3, 50e3, 51e3, 100e3], [500, 0, 1200, 0, 500]), tx={"antenna_m": 20}, rx={"antenna_m": 20}
    )
    assert "diffraction is stronger" in described(ridge)["warnings"]
    with pytest.raises(InputError, match="within sight"):
        described(plain(30e3))


def test_sounding_the_simulated_channel_recovers_its_coherence():
    """A gale brings 200 coherence times into 2 s."""
    path = example("troposcatter.toml", "crosswind_m_per_s = 10", "crosswind_m_per_s = 100")
    assert result("sound", f"sim:{path}", "--duration", "2", "--path-range", "15", "--db", "a.db")["gaps"] == 0
    found = result("troposcatter", path, "--data", "a.db", "--report", "a.html")
    for name in ("coherence_bandwidth_hz", "coherence_time_s", "doppler_spread_hz", "rms_delay_spread_s"):
        assert found["sounded"][name] == pytest.approx(found["rays"][name], rel=0.15)
    assert found["simulated"] and Path("a.html").read_text().count("<img") == 3

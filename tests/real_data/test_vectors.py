"""Link files against NTIA's and ITU-R's published cases, and against real terrain and SPLAT! files."""

import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdrlab.errors import InputError
from sdrlab.formats.link_files import link_between, read_link
from sdrlab.predict.registry import make_model
from sdrlab.predict.terrain.survey import survey
from sdrlab.propagation import diffraction
from sdrlab.propagation.p617 import CLIMATES, TransHorizonPath, coupling_loss_db
from tests.commands import result
from tests.planning_links import link_file, planned


def cases(field, name):
    table = pd.read_csv(field / "vectors" / name)
    return table.rename(columns=lambda heading: heading.replace("__meter", "_m").replace("__", "_")).itertuples()


def itm_link(case, points=None, quay_m=None, itm=(), **keys):
    ground = {} if quay_m is None else {"ground_m": quay_m}
    settings = {"climate": case.climate, "refractivity": case.N_0, "mdvar": case.mdvar, **dict(itm)}
    return link_file(
        points,
        frequencies_hz=[case.f_mhz * 1e6],
        polarization=["horizontal", "vertical"][case.pol],
        surface={"permittivity": case.epsilon, "conductivity_s_per_m": case.sigma},
        itm=settings | {"time": case.time, "location": case.location, "situation": case.situation},
        tx={"antenna_m": case.h_tx_m, **ground},
        rx={"antenna_m": case.h_rx_m, **ground},
        **keys,
    )


def test_ntias_point_to_point_cases(field):
    for case, line in zip(
        cases(field, "itm/p2p.csv"), (field / "vectors/itm/pfls.csv").read_text().split(), strict=True
    ):
        _, step_m, *ground_m = map(float, line.strip(",").split(","))
        path = itm_link(case, (np.arange(len(ground_m)) * step_m, ground_m))
        assert planned(path)["channels"][0]["itm_db"] == pytest.approx(case.A_db, abs=0.01)


def test_ntias_area_cases(field):
    for case in cases(field, "itm/area.csv"):
        area = {
            "irregularity_m": case.delta_h_m,
            "tx_siting": case.tx_siting_criteria,
            "rx_siting": case.rx_siting_criteria,
        }
        path = itm_link(case, itm=area, distance_m=case.d_km * 1e3)
        assert planned(path)["channels"][0]["itm_db"] == pytest.approx(case.A_db, abs=0.06)


@pytest.mark.parametrize("name", ["sea", "quay"])
def test_paths_over_the_sea(field, name):
    for case in cases(field, f"itm/{name}_paths.csv"):
        link = read_link(itm_link(case, quay_m=getattr(case, "quay_m", 0), distance_m=case.d_km * 1e3))
        assert make_model("itm", link).loss(link.distance_m, case.f_mhz * 1e6).loss_db == pytest.approx(
            case.A_db, abs=0.03
        )


def test_itus_delta_bullington_cases(field):
    for case in cases(field, "p526/delta_bullington.csv"):
        profile = field / "vectors/p526" / case.profile
        path = link_file(
            profile=profile,
            distance_m=np.loadtxt(profile)[-1, 0] * 1e3,
            frequencies_hz=[case.f_ghz * 1e9],
            surface="ground",
            polarization="horizontal",
            k_factor=8500 / 6371,
            tx={"antenna_m": case.htg_m},
            rx={"antenna_m": case.hrg_m},
        )
        losses = planned(path)["channels"][0]["diffraction"]
        assert (losses["delta_bullington_db"], losses["smooth_earth_db"]) == pytest.approx(
            (case.Ld_db, case.Ldsph_db), abs=0.01
        )
        hop = survey(read_link(path)).hop()
        assert diffraction.bullington_loss_db(hop, case.f_ghz * 1e9) == pytest.approx(case.Lbulla_db, abs=0.01)


@pytest.mark.parametrize("name", ["b2iseac", "prof4"])
def test_the_terms_that_p617_shares_with_p2001(field, name):
    for case in cases(field, f"p2001/troposcatter_{name}.csv"):
        horizons_rad, climate = (case.Thetat / 1e3, case.Thetar / 1e3), CLIMATES[case.Ztropo]
        path = TransHorizonPath(
            distance_m=case.D * 1e3, horizons_rad=horizons_rad, heights_m=(0, 0), k_factor=case.Reff50 / 6371
        )
        angle = path.scatter_angle_rad * 1e3
        assert angle == pytest.approx(case.Thetas, abs=1e-6)
        by_distance_db = max(
            10 * math.log10(case.D * angle**3) + path.height_loss_db(climate),
            20 * math.log10(case.D) + 0.573 * angle + 20,
        )
        rarity = math.copysign(1.26 * math.log10(50 / min(case.Tpcp, 100 - case.Tpcp)) ** 0.63, case.Tpcp - 50)
        total_db = climate.meteorology_db + 90 + 25 * math.log10(case.GHz) - 2.5 * math.log10(case.GHz / 2) ** 2
        total_db += (
            by_distance_db + coupling_loss_db(case.Grx + case.Grt) + rarity * path.spread_db(climate, case.GHz * 1e9)
        )
        assert total_db == pytest.approx(case.Lbs, abs=1e-3)


def test_a_path_from_a_tiles_corner_to_its_summit(field):
    tile = np.fromfile(field / "terrain/N44W072.hgt", ">i2").reshape(1201, 1201)
    row, column = np.unravel_index(tile.argmax(), tile.shape)
    rx = {"latitude_deg": 45 - row / 1200, "longitude_deg": -72 + column / 1200, "antenna_m": 10}
    tx = {"latitude_deg": 45, "longitude_deg": -72, "antenna_m": 10}
    keys = {"terrain": field / "terrain", "surface": "ground", "frequencies_hz": [9e8], "tx": tx}
    found = planned(link_file(rx=rx, **keys))
    assert (found["tx"]["ground_m"], found["rx"]["ground_m"]) == pytest.approx((415, 1908), abs=0.01)
    assert found["rx"]["latitude_deg"] == pytest.approx(44.2705, abs=0.002)  # Mount Washington
    with pytest.raises(InputError, match=r"lacks N44W071\.hgt"):
        planned(link_file(rx=rx | {"longitude_deg": -70.9}, **keys))


def test_a_broadcasters_splat_files(field):
    shutil.copytree(field / "splat", "sites")
    Path("east.qth").write_text("East\n40.802222\n74.0\n30\n")
    link = link_between(Path("sites/wnju-dt.qth"), Path("east.qth"))
    assert (*link.tx.place, link.tx.antenna_m) == pytest.approx((40.802222, -74.246389, 98.5), abs=1e-6)
    assert (link.frequencies_hz, link.polarization, link.itm["time"]) == ([605e6], "horizontal", 90)
    found = result("plan", "sites/wnju-dt.qth", "east.qth")
    fields = [np.loadtxt(f"sites/wnju-dt.{cut}", skiprows=1).T for cut in ("az", "el")]
    towards = np.interp(90, *fields[0]) * np.interp(np.degrees(89.4 / 20_790 + 20_790 / 17e6), *fields[1])
    assert found["channels"][0]["eirp_dbm"] == pytest.approx(10 * np.log10(650e6 * 1.637 * towards**2), abs=0.1)

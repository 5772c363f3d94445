"""The parabolic equation, and what is built on it, against the reference solver's table."""

import numpy as np
import pandas as pd
import pytest

from sdrlab import api
from sdrlab.data.link import Link
from sdrlab.predict.ducts.sweep import plan_ducts
from sdrlab.predict.registry import make_model
from sdrlab.predict.terrain.survey import survey
from sdrlab.propagation.parabolic import Parabolic
from sdrlab.propagation.refractivity import EvaporationDuct
from sdrlab.report.plan.duct_wording import duct_sentence

ORNSAY = {"distance_m": 15900, "tx": {"antenna_m": 83.4}, "rx": {"antenna_m": 27.5}}


@pytest.fixture
def vectors(field):
    return pd.read_csv(field / "vectors/ducts/parabolic.csv")


def test_every_row(vectors):
    for (_, duct_m), rows in vectors.groupby(["link", "duct_m"]):
        places = (rows.distance_m, rows.frequency_hz, rows.tx_m - rows.tide_m, rows.rx_m - rows.tide_m)
        found_db = Parabolic(air=EvaporationDuct(duct_m)).gain_db(*(column.to_numpy() for column in places))
        assert found_db == pytest.approx(rows.pe_gain_db.to_numpy(), abs=0.25)


def test_two_rays_hand_over_to_diffraction(vectors):
    rows = vectors.query("duct_m == 0")
    path = {"frequency_hz": rows.frequency_hz, "distance_m": rows.distance_m, "tide_m": rows.tide_m}
    with pytest.warns(UserWarning, match="beyond the radio horizon"):
        found_db = api.two_ray_db(**path, tx_height_m=rows.tx_m, rx_height_m=rows.rx_m)
    assert found_db == pytest.approx(rows.pe_gain_db.to_numpy(), abs=0.3)


def test_the_simulated_rays_follow_the_tide(vectors):
    model = make_model("parabolic", Link(**ORNSAY, atmosphere={"duct_m": 10}))
    for row in vectors.query("link == 'ornsay' and duct_m == 10").itertuples():
        rays = model.rays(row.frequency_hz, row.tide_m, None)
        heard = sum(ray.gain * np.exp(-2j * np.pi * row.frequency_hz * ray.delay_s) for ray in rays)
        assert 20 * np.log10(abs(heard)) == pytest.approx(row.pe_gain_db, abs=0.25)


def test_validate_scores_it_when_the_link_has_a_duct(vectors):
    rows = pd.concat([vectors.query("link == 'ornsay' and duct_m == 10")] * 4).sort_values("tide_m")
    level_dbm = rows.pe_gain_db - 20 * np.log10(rows.frequency_hz / 5e9) - 60
    data = pd.DataFrame({"frequency_hz": rows.frequency_hz, "tide_m": rows.tide_m, "rss_dbm": level_dbm})
    assert api.validate(data, Link(**ORNSAY, atmosphere={"duct_m": 10})).models.parabolic.rmse_db < 0.1


def test_the_plan_moves_the_null_as_the_reference_does():
    link = Link(**ORNSAY, frequencies_hz=[5.18e9])
    cases = plan_ducts(survey(link), np.linspace(0, 5, 50), 0.999, None).sweep.cases
    nulls_m = {case.duct_m: case.channels[0].nulls_m for case in cases}
    assert [nulls_m[duct_m][0] for duct_m in (0, 5, 10, 15)] == pytest.approx([1.52, 2.12, 2.71, 3.29], abs=0.02)


@pytest.mark.parametrize("tide_m", [None, np.linspace(0, 5, 50)])
def test_a_duct_that_brings_a_null_is_warned_of(tide_m):
    link = Link(distance_m=40e3, frequencies_hz=[5.8e9], tx={"antenna_m": 60}, rx={"antenna_m": 60})
    ducts = plan_ducts(survey(link), tide_m, 0.999, np.array([20.0]))
    assert ducts.parabolic_gain_db == pytest.approx([2.57], abs=0.1)
    assert "duct of 10 m takes 5800 MHz from +2.6 to -10.6 dB" in ducts.warnings[0]
    assert "+2.6 dB over free space without a duct, and -10.6 dB" in duct_sentence(ducts)

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from sdrlab import api
from sdrlab.data.model_registry import MODELS, ModelEntry
from sdrlab.predict.base import PathModel
from sdrlab.predict.registry import make_model
from tests.commands import result
from tests.links import C, as_link, excess_on_a_sphere
from tests.planning_links import example

PATH = {"frequency_hz": 5.18e9, "distance_m": 3000, "tx_height_m": 30, "rx_height_m": 20}


def test_two_ray_has_its_nulls_where_fermats_path_is_whole_wavelengths_longer():
    excess_m = excess_on_a_sphere(3000, 30, 20)
    frequency_hz = pd.Series(np.array([7, 7.5]) * C / excess_m)
    null_db, peak_db = api.two_ray_db(**PATH | {"frequency_hz": frequency_hz}, polarization="horizontal")
    assert null_db < -30 and peak_db == pytest.approx(6, abs=0.1)
    assert api.two_ray_db(**PATH | {"distance_m": [[1e3], [2e3], [3e3]], "tx_height_m": [30, 31]}).shape == (3, 2)
    assert api.two_ray_db(**PATH, tide_m=2) == api.two_ray_db(**PATH | {"tx_height_m": 28, "rx_height_m": 18})


@pytest.mark.parametrize(
    "wrong",
    [
        {"frequency_hz": 5180},
        {"distance_m": [100, -1]},
        {"distance_m": "far"},
        {"tx_height_m": np.nan},
        {"rx_height_m": 0},
        {"distance_m": [1, 2], "tx_height_m": [1, 2, 3]},
        {"polarization": "diagonal"},
        {"surface": "ice"},
        {"k_factor": -1},
    ],
)
def test_a_bad_argument_is_named(wrong):
    with pytest.raises(api.InputError, match=next(iter(wrong))):
        api.two_ray_db(**PATH | wrong)


def test_a_link_made_in_python_is_checked_as_a_file_is():
    with pytest.raises(api.InputError, match="did you mean antenna_m"):
        api.Link(tx={"antena_m": 5})
    with pytest.raises(api.InputError, match="antenna_m under"):
        api.plan(api.Link(distance_m=100, frequencies_hz=[1e9]))


def test_plan_gives_what_the_command_gives():
    path = example("ornsay-corran.toml")
    found = api.plan(path, tide_range_m=(0.5, 5))
    assert found.to_dict() == result("plan", path, "--tide-range", "0.5,5")
    assert found.channels[0].clearance[0].k_factor == 1.333 and isinstance(found.plot(), Figure)


class Fog(PathModel):
    label = "Fog"

    def gain_db(self, distance_m, frequency_hz):
        return -distance_m / 100


def test_a_new_model_is_one_class_and_one_line(monkeypatch):
    with pytest.raises(api.InputError, match="no model 'fog'; choose from"):
        make_model("fog", as_link())
    monkeypatch.setitem(MODELS, "fog", ModelEntry(f"{__name__}:Fog", lambda link: False))
    link = api.Link(frequencies_hz=[1e9], tx={"antenna_m": 5}, rx={"antenna_m": 2}, simulation={"model": "fog"})
    distance_m = np.linspace(100, 2000, 100)
    rss_dbm = -20 * np.log10(distance_m) - distance_m / 100 + np.random.default_rng(0).normal(0, 0.5, 100)
    found = api.validate(pd.DataFrame({"distance_m": distance_m, "rss_dbm": rss_dbm}), link)
    assert found.models.fog.against_free_space == "better"


def test_the_curve_warns_far_beyond_the_horizon():
    """For 10 m and 5 m the horizon is 4.12 · (√10 + √5) = 22.2 km away."""
    with pytest.warns(UserWarning, match="beyond the radio horizon"):
        api.two_ray_db(frequency_hz=1e9, distance_m=[1e3, 100e3], tx_height_m=10, rx_height_m=5)

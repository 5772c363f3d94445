"""A buoy rises with the tide, so that only the shore's antenna changes its height above the water."""

import numpy as np
import pandas as pd
import pytest

from sdrlab import api
from sdrlab.errors import InputError
from tests.field_days import physics
from tests.links import START_S, tide_m

CHANNELS_HZ = np.linspace(5.18e9, 5.825e9, 6)
SHORE_M, MAST_M, DISTANCE_M = 20.0, 8.0, 700.0


def link(**boat):
    return api.Link(distance_m=DISTANCE_M, tx={"antenna_m": MAST_M + 0.1, **boat}, rx={"antenna_m": SHORE_M - 0.1})


@pytest.fixture(scope="module")
def log():
    time_s = START_S + np.arange(0, 1.2 * 86400, 400)
    rays = physics.trace(DISTANCE_M, MAST_M, SHORE_M - tide_m(time_s)[:, None])
    level_db = physics.gain_db(physics.echo(rays, CHANNELS_HZ, "vertical"))
    level_db += np.random.default_rng(0).normal(-60, 0.5, level_db.shape)
    columns = {"time": time_s.repeat(6), "frequency_hz": np.tile(CHANNELS_HZ, len(time_s)), "rss_dbm": level_db.ravel()}
    return pd.DataFrame(columns | {"tide_m": tide_m(columns["time"])})


def test_a_floating_end_fits_and_its_ground_has_no_part(log):
    found = api.validate(log, link(floats=True, ground_m=40))
    assert found.verdict == "supported" and not found.findings
    assert found.models.two_ray.fitted.tx_height_m == pytest.approx(MAST_M, abs=0.05)
    assert found.models.two_ray.fitted.rx_height_m == pytest.approx(SHORE_M, abs=0.15)


def test_the_same_end_taken_as_moored_is_not_supported(log):
    assert api.validate(log, link()).verdict != "supported"


def test_the_water_level_from_a_buoy_but_not_from_two(log):
    found = api.water(log, link(floats=True))
    assert np.std(found.level_m - tide_m(found.time_s)) < 0.05
    with pytest.raises(InputError, match="no antenna stands ashore"):
        api.water(log, link(floats=True).with_end("rx", floats=True))

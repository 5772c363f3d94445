"""GPS over a real tide: UNAVCO's station SC02 and NOAA's gauge at Friday Harbor, through purnelldj/gnssr_synth."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdrlab.formats.tables import Hints
from sdrlab.formats.tide import read_tide
from tests.commands import result

LINK = 'surface = "sea"\npolarization = "circular"\n[rx]\nantenna_m = 5.45\n'


def test_friday_harbor(field):
    Path("link.toml").write_text(LINK)
    gauge = field / "tide/friday_harbor.csv"
    found = result(
        "water", field / "rss/friday_harbor_gps.csv", "--link", "link.toml", "--tide", gauge, "--out", "w.csv"
    )
    assert found["findings"] == []
    assert found["gauge"]["scatter_m"] < 0.02
    assert 5.45 - found["gauge"]["bias_m"] == pytest.approx(5.39, abs=0.08)
    table = pd.read_csv("w.csv", comment="#")
    assert list(table) == ["time", "tide_m", "sigma_m"]
    assert len(table) > 0.9 * 2 * 288
    error_m = table["tide_m"] - read_tide(gauge, Hints()).tide.at(read_tide(Path("w.csv"), Hints()).tide.time_s)
    assert 0.88 < np.mean(np.abs(error_m - error_m.mean()) < 1.96 * table["sigma_m"]) < 0.99

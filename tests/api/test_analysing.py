from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from sdrlab import api
from tests.commands import result
from tests.links import EIGHT_CHANNELS, ORNSAY, START_S, as_link, tidal_campaign, tide_m

GAUGE_S = START_S + np.arange(-86400, 4 * 86400, 900)
TIDE = pd.DataFrame({"time": pd.to_datetime(GAUGE_S, unit="s", utc=True), "tide_m": tide_m(GAUGE_S).round(3)})
LOG = pd.DataFrame(tidal_campaign(2, channels_hz=EIGHT_CHANNELS[::2], floor_dbm=-68)).drop(columns="tide_m").round(2)
LOG["time"] = pd.to_datetime(LOG["time"], unit="s", utc=True)
CALLS = {
    "validate": lambda data, link, tide: api.validate(data, link, tide=tide),
    "hop": lambda data, link, tide: api.hop(data, link=link, tide=tide),
    "water": lambda data, link, tide: api.water(data, link, tide=tide),
    "forecast": lambda data, link, tide: api.forecast(data, link, tide=tide, days=1),
}


@pytest.mark.parametrize("name", CALLS)
def test_dataframes_give_what_the_command_gives_for_files(name):
    LOG.to_csv("rss.csv", index=False)
    TIDE.to_csv("tide.csv", index=False)
    Path("link.toml").write_text(ORNSAY)
    days = ("--days", 1) if name == "forecast" else ()
    printed = result(name, "rss.csv", "--link", "link.toml", "--tide", "tide.csv", *days)
    before = LOG.copy()
    found = CALLS[name](LOG, as_link(), TIDE.set_index("time")["tide_m"])
    assert found.to_dict() == printed
    assert all(hasattr(found, key) for key in printed)
    assert LOG.equals(before)
    assert isinstance(found.plot(), Figure)
    assert len(repr(found)) < 1500 and "array" not in repr(found)


def test_times_in_another_zone_and_the_readers_own_frame():
    expected = api.hop(LOG, threshold_dbm=-64).to_dict()
    local = LOG.assign(time=LOG["time"].dt.tz_convert("Asia/Tokyo"))
    naive = local.assign(time=local["time"].dt.tz_localize(None))
    assert api.hop(local.set_index("time"), threshold_dbm=-64).to_dict() == expected
    assert api.hop(naive, threshold_dbm=-64, timezone="Asia/Tokyo").to_dict() == expected
    assert "`timezone`" in api.hop(naive, threshold_dbm=-64).warnings[0]
    LOG.to_csv("rss.csv", index=False)
    again = api.hop(api.readings("rss.csv").assign(simulated=True), threshold_dbm=-64)
    assert again.to_dict() == expected | {"simulated": True}


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: api.validate([1, 2], as_link()), "`data`"),
        (lambda: api.validate(LOG, {"distance_m": 5}), "`link`"),
        (lambda: api.validate(LOG, as_link(), tide=3.0), "`tide`"),
        (lambda: api.validate(LOG, as_link(), fit_tide=True), "`fit_tide`"),
        (lambda: api.validate(LOG, as_link(), models=["rain"]), "rain"),
        (lambda: api.validate(LOG, as_link(), columns=["a"]), "`columns`"),
        (lambda: api.validate(LOG, api.Link()), "antenna_m"),
        (lambda: api.validate(LOG[:0], as_link()), "no rows"),
        (lambda: api.validate(LOG.rename(columns={"rss_dbm": "x"}), as_link()), "`columns="),
        (lambda: api.hop(LOG), "`threshold_dbm="),
        (lambda: api.hop(LOG, threshold_dbm=float("nan")), "`threshold_dbm`"),
        (lambda: api.hop(LOG, threshold_dbm=-64, availability=99.9), "`availability`"),
        (lambda: api.water(LOG, as_link(), tide=TIDE, tide_scale=0), "`tide_scale`"),
        (lambda: api.forecast(LOG, as_link()), "`tide`"),
        (lambda: api.forecast(None, as_link(), tide=TIDE, start="soon"), "`start`"),
    ],
)
def test_bad_arguments_are_named_as_parameters(call, named):
    with pytest.raises(api.InputError) as refused:
        call()
    assert named in str(refused.value) and "--" not in str(refused.value)

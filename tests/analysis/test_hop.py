import numpy as np
import pytest

from sdrlab.analysis.hop import compare_strategies
from sdrlab.errors import InputError
from tests.links import EIGHT_CHANNELS, ORNSAY, as_link, as_readings, tidal_campaign

LEVELS = np.array([[-50, -60], [-70, -55], [-72, -52], [-51, np.nan], [-50, -75], [-52, -58]])
TABLE = {
    "time": np.repeat(np.arange(6.0) * 60, 2),
    "frequency_hz": np.tile([5.18e9, 5.825e9], 6),
    "rss_dbm": LEVELS.ravel(),
}


def strategies(columns, *arguments):
    return compare_strategies(as_readings(columns), -64, *arguments).summary()["strategies"]


def test_a_table_worked_by_hand():
    """Reactive hears −50, −70, hops, −52, nothing (at most −75), hops, −50, −52."""
    found = {
        name: (score["outage_fraction"] * 6, score["mean_rss_dbm"] * 6, score["hops"])
        for name, score in strategies(TABLE).items()
    }
    assert found["fixed"] == pytest.approx((2, -345, 0))
    assert found["reactive"] == pytest.approx((2, -349, 2))
    assert found["oracle"] == pytest.approx((0, -310, 2))


def test_channels_visited_in_turn_in_any_row_order_give_the_same():
    order = np.random.default_rng(0).permutation(12)
    staggered = TABLE | {"time": TABLE["time"] + np.tile([0, 30.2], 6)}
    assert strategies({name: values[order] for name, values in staggered.items()}) == strategies(TABLE)


def test_a_row_that_is_absent_is_not_an_outage():
    columns = tidal_campaign(1, channels_hz=EIGHT_CHANNELS, reflection=0)
    found = compare_strategies(
        as_readings({name: np.delete(values, [11, 300, 308]) for name, values in columns.items()}), -64
    )
    assert found.summary()["strategies"]["fixed"]["outage_fraction"] == 0
    assert len(found.warnings) == 2


def test_the_prediction_comes_from_the_link_and_not_from_the_data():
    right = strategies(tidal_campaign(reflection=0.85), as_link())["oracle"]
    assert right["predicted"]["gain_db"] == pytest.approx(right["gain_db"], abs=0.3)
    steady = strategies(tidal_campaign(reflection=0), as_link())["oracle"]
    assert steady["predicted"] == right["predicted"]
    assert steady["gain_db"] < 0.5 < 3 < right["gain_db"]
    assert strategies(TABLE, as_link(ORNSAY))["oracle"]["predicted"] is None


def test_one_channel_is_refused():
    with pytest.raises(InputError, match="only one channel"):
        strategies(tidal_campaign(channels_hz=[5e9]))

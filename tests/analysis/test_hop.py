from dataclasses import replace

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
    return compare_strategies(as_readings(columns), -64, *arguments).to_dict()["strategies"]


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


def test_a_row_that_is_absent_is_an_outage_but_no_fade():
    """Rows 11, 300 and 308 are one of the fourth channel and two of the fifth. The link is steady."""
    columns = tidal_campaign(1, channels_hz=EIGHT_CHANNELS, reflection=0)
    found = compare_strategies(
        as_readings({name: np.delete(values, [11, 300, 308]) for name, values in columns.items()}), -64
    ).to_dict()
    assert [channel["steps_up"] for channel in found["channel_availability"]] == [144] * 3 + [143, 142] + [144] * 3
    assert [finding["kind"] for finding in found["findings"]] == ["missing_rows"]
    assert found["deepest_fade"]["received"]


def test_a_log_without_its_lost_rows_gives_what_the_whole_log_gives():
    columns = tidal_campaign(channels_hz=EIGHT_CHANNELS, floor_dbm=-58)
    heard = np.isfinite(columns["rss_dbm"])
    assert strategies({name: values[heard] for name, values in columns.items()}) == strategies(columns)


def test_random_losses_are_outage_and_leave_the_levels_alone():
    columns = tidal_campaign(channels_hz=EIGHT_CHANNELS, step_s=120)
    lost = np.random.default_rng(1).random(len(columns["time"])) < 0.2
    whole = strategies(columns)["fixed"]
    lossy = strategies({name: values[~lost] for name, values in columns.items()})["fixed"]
    assert lossy["availability"] == pytest.approx(0.8 * whole["availability"], abs=0.03)
    assert lossy["mean_rss_dbm"] == pytest.approx(whole["mean_rss_dbm"], abs=0.7)


def test_sound_data_has_no_finding_and_a_gain_step_has_one():
    columns = tidal_campaign(channels_hz=EIGHT_CHANNELS, step_s=120)
    assert compare_strategies(as_readings(columns), -64).findings == []
    columns["rss_dbm"][8000:] -= 6
    assert [finding.kind for finding in compare_strategies(as_readings(columns), -64).findings] == ["gain_step"]


def test_a_fitted_level_allows_for_the_channels_gains():
    columns = tidal_campaign(reflection=0.85)
    columns["rss_dbm"] += np.tile([20.0, 28.0], len(columns["time"]) // 2)
    found = compare_strategies(replace(as_readings(columns), unit="dB"), -38, as_link())
    assert np.median(found.measured.rss_dbm - found.predicted.rss_dbm, axis=0) == pytest.approx([0, 0], abs=0.1)
    assert any("in dB on the log's own scale" in warning for warning in found.warnings)


def test_a_far_transmitter_has_no_prediction_and_several_tracks_are_refused():
    far = TABLE | {"elevation_deg": np.linspace(5, 6, 12), "tide_m": np.zeros(12)}
    assert strategies(far, as_link())["oracle"]["predicted"] is None
    with pytest.raises(InputError, match="several tracks"):
        strategies(far | {"track": np.arange(12) // 6})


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


def test_what_the_log_cannot_settle_is_said():
    """A quarter of the first log is silent. The second stops at −60 dBm, which is above the threshold."""
    columns = tidal_campaign(4, reflection=0.1)
    days = (columns["time"] - columns["time"][0]) / 86400
    paused = {name: values[(days <= 1) | (days >= 2)] for name, values in columns.items()}
    assert "outage is 25.0% on a fixed" in compare_strategies(as_readings(paused), -64).warnings[-1]
    assert "upper bounds" in compare_strategies(as_readings(tidal_campaign(floor_dbm=-60)), -64).warnings[-1]
    assert "upper bounds" not in compare_strategies(as_readings(tidal_campaign(floor_dbm=-66)), -64).warnings[-1]

"""Links that do not stay as they were: moving air, a channel that dies, an antenna that is moved."""

import numpy as np
import pandas as pd
import pytest

from sdrlab import api
from sdrlab.analysis.study import study
from tests.links import EIGHT_CHANNELS, START_S, as_link, as_readings, tidal_campaign, tide_m, wander

GAUGE_S = START_S + np.arange(-2 * 86400, 12 * 86400, 900)
TIDE = pd.DataFrame({"time": GAUGE_S, "tide_m": tide_m(GAUGE_S)})
FOUR = EIGHT_CHANNELS[[0, 2, 5, 7]]


def log(**options):
    return pd.DataFrame(tidal_campaign(**options)).drop(columns="tide_m")


def test_moving_air_does_not_weaken_the_reflection_or_hide_the_fades():
    table = log(channels_hz=EIGHT_CHANNELS, k_wander=0.5)
    fit = api.validate(table, as_link(), tide=TIDE)
    low, high = fit.models.two_ray.intervals.reflection
    assert fit.verdict == "supported" and 0.6 < low < 0.8 < high
    ahead = api.forecast(table, as_link(), tide=TIDE, days=3)
    assert np.mean(ahead.levels_dbm < -64) == pytest.approx(np.mean(table.rss_dbm < -64), rel=0.4)
    assert "times cannot be relied on" in " ".join(ahead.warnings)


def test_a_channel_that_died_is_named_and_not_recommended():
    table = log(channels_hz=FOUR)
    assert FOUR[3] in {fade.use_frequency_hz for fade in api.forecast(table, as_link(), tide=TIDE).fades}
    table.loc[(table.frequency_hz == FOUR[3]) & (table.time > START_S + 2 * 86400), "rss_dbm"] = np.nan
    ahead = api.forecast(table, as_link(), tide=TIDE)
    assert FOUR[3] not in {fade.use_frequency_hz for fade in ahead.fades}
    assert "nothing was heard on 5825 MHz after" in ahead.warnings[0]


def test_an_antenna_moved_half_way_is_no_rejection():
    """The link is short, so that the air cannot move the fringes as far."""
    before, after = (log(channels_hz=FOUR, distance_m=3000, heights_m=(30, rx_m)) for rx_m in (20, 21.5))
    link = api.Link(distance_m=3000, tx={"antenna_m": 30}, rx={"antenna_m": 20})
    fit = api.validate(before.where(before.time < START_S + 1.5 * 86400, after), link, tide=TIDE)
    assert fit.verdict == "inconclusive" and "Split the log" in fit.reason


def test_a_stuck_receiver_is_no_rejection():
    fit = api.validate(log(channels_hz=FOUR).assign(rss_dbm=-60), as_link(), tide=TIDE)
    assert fit.verdict == "inconclusive" and "stuck" in fit.reason


def test_a_late_clock_with_a_gauge_that_only_just_covers_the_log():
    table = log(channels_hz=FOUR).assign(time=lambda rows: rows.time + 3600)
    ahead = api.forecast(table, as_link(), tide=TIDE[TIDE.time.between(table.time.min(), table.time.max() + 600)])
    assert [finding.kind for finding in ahead.findings] == ["clock"]
    assert ahead.time_s[0] == table.time.max() // 60 * 60 and "logger's clock" in " ".join(ahead.warnings)


def test_a_report_without_a_link_finds_a_gain_step():
    columns = tidal_campaign(channels_hz=FOUR, reflection=0.3)
    columns["rss_dbm"] -= 8 * (columns["time"] > START_S + 86400)
    assert [finding.kind for finding in study(as_readings(columns)).findings] == ["gain_step"]


def test_a_wandering_path_that_is_not_the_seas_gives_no_water_level():
    table = log(channels_hz=EIGHT_CHANNELS, reflection=0, step_s=300)
    slow = pd.Series(wander(1000, 60, np.random.default_rng(0))).rolling(30).mean().to_numpy()[-864:]
    delay_s = np.repeat(0.5e-9 + 0.1e-9 * slow, 8)
    table["rss_dbm"] += 20 * np.log10(abs(1 + 0.6 * np.exp(2j * np.pi * delay_s * table.frequency_hz)))
    with pytest.raises(api.InputError, match=r"no tide does|too little"):
        api.water(table, as_link())


@pytest.mark.parametrize("jumps", [True, False])
def test_summer_time_is_told_from_a_pause_in_moving_air(jumps):
    table = log(channels_hz=FOUR, k_wander=0 if jumps else 0.3)
    later = table.time > START_S + 86400
    paused = table[~later | (table.time > START_S + 90000)]
    table = table.assign(time=table.time + 3600 * later) if jumps else paused
    findings = api.validate(table, as_link(), tide=TIDE).findings
    assert [finding.kind for finding in findings] == ["outage", "clock" if jumps else "refraction"]
    assert not jumps or findings[1].lag_s == 3600


def test_a_channel_that_is_never_heard_does_not_spoil_proactive_hopping():
    table = log(channels_hz=EIGHT_CHANNELS, step_s=120)
    table.loc[table.frequency_hz == EIGHT_CHANNELS[3], "rss_dbm"] = np.nan
    found = api.hop(table, threshold_dbm=-64, link=as_link(), tide=TIDE).strategies
    assert found.proactive.outage_fraction < found.reactive.outage_fraction / 2


def test_water_where_none_should_be_gets_a_finding():
    """Both antennas are 7 m higher than the link file says, so the water seems 7 m lower than it is."""
    found = api.water(log(channels_hz=EIGHT_CHANNELS, heights_m=(90.4, 34.5)), as_link())
    assert "far from the link file's surface_m" in found.findings[-1].message

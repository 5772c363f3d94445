"""Path loss by channel, against sums that can be done in the head."""

from dataclasses import replace

import numpy as np

from sdrlab.analysis.path_loss import path_losses
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.report.channel.wording import path_loss_note, path_loss_rows

LEVELS_DBM = np.array([-60.0, -70, -80, -95, -95, -60, -70, -95, -95, -95, -20, -20, -20, -30, -40])
READINGS = Readings(
    source="log.csv",
    rss_dbm=LEVELS_DBM,
    received=LEVELS_DBM > -95,
    saturated=LEVELS_DBM == -20,
    frequency_hz=np.repeat([1e9, 2e9, 3e9], 5),
)


def test_the_budget_less_the_median_with_its_bounds():
    link = Link(tx={"power_dbm": 10, "gain_dbi": 6, "loss_db": 2}, rx={"gain_dbi": 3})  # a budget of 17 dBm
    losses = path_losses(READINGS, link)
    assert [row[-1] for row in path_loss_rows(losses)[1:]] == ["97.0 dB", "≥ 112.0 dB", "≤ 37.0 dB"]
    assert "median level, between isotropic antennas" in path_loss_note(losses)


def test_it_needs_dbm_and_a_power_but_no_gains():
    link = Link(tx={"power_dbm": 10, "gain_dbi": 6})
    losses = path_losses(READINGS, link)
    assert losses[0].path_loss_db == 96 and "no antenna gain under [rx]" in path_loss_note(losses)
    assert path_losses(replace(READINGS, unit="dBFS"), link) == path_losses(READINGS, Link()) == []

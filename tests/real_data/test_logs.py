"""Real logs, as their receivers wrote them. Grenoble's is from IoT-LAB, through the 6TiSCH simulator (BSD-3)."""

import pytest

from sdrlab.analysis.logs.gain_steps import find_gain_steps
from sdrlab.analysis.logs.screening import screen
from sdrlab.analysis.readings import load_readings
from tests.commands import result


def test_hop_counts_the_readings_that_left_no_row(field):
    """The counts are those of each channel's rows in the file, all of which are over the threshold."""
    found = result("hop", field / "rss/grenoble_802154.csv", "--threshold", "-92")
    up = {round(channel["frequency_hz"] / 1e6): channel["steps_up"] for channel in found["channel_availability"]}
    assert found["steps"] == 19
    assert [megahertz for megahertz, count in up.items() if count == 19] == [2435, 2440, 2445, 2450, 2455, 2465]
    assert (up[2405], up[2415], up[2460]) == (12, 1, 0)
    assert [finding["kind"] for finding in found["findings"]] == ["missing_rows"]


@pytest.mark.parametrize(
    "name", ["friday_harbor_gps", "hawaii_sea_2m", "hawaii_land_5m", "lora_buoy_868mhz", "tegola_horizontal"]
)
def test_irregular_logs_are_left_alone(field, name):
    given = load_readings(field / f"rss/{name}.csv")
    found = screen(given)
    assert (len(found), found.findings, found.saturated) == (len(given), [], None)
    assert find_gain_steps(found, found.rss_dbm) == []

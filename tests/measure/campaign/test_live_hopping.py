"""Two processes over the emulated sea, with a control path that is cut and mended."""

import json
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from sdrlab.store.campaign import Campaign
from sdrlab.units import format_time
from tests.commands import background, cuttable, free_port, refusal, run, wait_until
from tests.measure.campaign.test_campaign import AIR, truth_dbfs
from tests.stand_ins import pluto

CHANNELS_HZ = [5260e6, 5300e6, 5580e6, 5640e6]


def channels_heard():
    with Campaign(Path("a.db")) as campaign:
        return [
            row[0] for row in campaign.rows("SELECT channel_hz FROM rss WHERE detected GROUP BY time_s ORDER BY time_s")
        ]


@pytest.mark.parametrize("strategy", ["reactive", "active"])
def test_hops_are_confirmed_and_the_ends_meet_again_when_the_control_path_is_cut(strategy):
    levels = truth_dbfs(np.array(CHANNELS_HZ))
    threshold = levels.max() - 5
    assert (levels < threshold).tolist() == [True, True, False, False]
    Path("air.toml").write_text(AIR)
    Path("campaign.toml").write_text(
        f"frequencies_hz = {CHANNELS_HZ}\n[campaign]\ndwell_s = 0.4\n[rx]\nradio_gain_db = 40\n[tx]\npower_dbm = "
        "-10\ngain_dbi = 25\neirp_limit_dbm = 20"
    )
    port = free_port()

    def settled(since):
        latest = channels_heard()[since:][-5:]
        return len(latest) == 5 and len(set(latest)) == 1 and latest[0] in CHANNELS_HZ[2:]

    with pluto("--ad9364", "--far-port", 0, "--link", "air.toml", "--ppm", 12) as radios, cuttable(port) as path:
        send = (
            "transmit",
            "campaign.toml",
            "--radio",
            radios.far,
            "--control",
            f"tcp://127.0.0.1:{port}",
            "--clock-offset",
            7.3,
        )
        receive = (
            "receive",
            "campaign.toml",
            "--radio",
            radios.radio,
            "--control",
            path.endpoint,
            "--hop",
            strategy,
            "--threshold",
            threshold,
        )
        with background("campaign", *send), background("campaign", *receive, "--db", "a.db", "--json") as receiver:
            receiver.says("confirms hops")
            wait_until(lambda: settled(0))
            path.cut()
            before = len(channels_heard())
            wait_until(lambda: set(channels_heard()[before:]) == set(CHANNELS_HZ))
            path.mend()
            before = len(channels_heard())
            wait_until(lambda: settled(before))
            found = receiver.result(signal.SIGINT)
    assert min(found["hopping"]["hops"], found["events"]["control_down"], found["events"]["control_up"] - 1) >= 1
    with Campaign(Path("a.db")) as campaign:
        assert campaign.rows("SELECT count(*) FROM rss WHERE NOT detected") == [(0,)]


def test_a_threshold_in_dbm_is_never_set_against_levels_in_dbfs():
    def write_table(frequencies_hz):
        rows = {"gains_db": [[10, 60]] * len(frequencies_hz), "full_scale_dbm": [[-4, -54]] * len(frequencies_hz)}
        section = {"date": format_time(time.time()), "uncertainty": 1, "frequencies_hz": frequencies_hz, **rows}
        Path("rx.json").write_text(json.dumps({"serial": "emulated-1", "rx_power": section}))

    Path("campaign.toml").write_text(
        'frequencies_hz = [2412e6, 2472e6]\n[rx]\nthreshold_dbm = -64\ncalibration = "rx.json"'
    )
    with pluto() as radios:
        control = f"tcp://127.0.0.1:{free_port()}"
        receive = ("campaign", "receive", "campaign.toml", "--radio", radios.radio, "--db", "a.db", "--duration", 0.1)
        hopping = (*receive, "--hop", "reactive", "--control", control)
        write_table([2412e6])
        assert "no dBm at this gain on 2472 MHz" in refusal(*hopping)
        write_table([900e6])
        assert "in dBFS, as in --threshold" in refusal(*hopping)
        assert "the threshold for hopping are in dBFS" in run(*hopping, "--threshold", -40).stderr
        write_table([2412e6, 2472e6])
        assert "dBFS" not in run(*hopping).stderr

"""Two processes, each with an emulated Pluto of its own, across a simulated sea."""

import signal
import socket
import threading
from contextlib import suppress
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from sdrlab.analysis.readings import load_readings
from sdrlab.formats.link_files import read_link
from sdrlab.measure.campaign.gate import Gate
from sdrlab.measure.campaign.schedule import Schedule
from sdrlab.measure.campaign.transmitting import Beacon
from sdrlab.radios.events import Events
from sdrlab.store.campaign import Campaign
from tests.commands import background, refusal, result, wait_until
from tests.links import C
from tests.measuring import rss_record
from tests.stand_ins import is_silent, pluto

# The beams are wide, so that the reflection arrives unweighted, as `truth_dbfs` has it.
AIR = """
distance_m = 1000
k_factor = inf
polarization = "horizontal"
tx = { antenna_m = 20, gain_dbi = 25, beamwidth_deg = 180 }
rx = { antenna_m = 10, gain_dbi = 25, beamwidth_deg = 180 }
"""


def campaign_file(preset="802.11a", dwell_s=0.3, extra=""):
    result("campaign", "template", "campaign.toml", "--preset", preset)
    text = Path("campaign.toml").read_text().replace("dwell_s = 1.0", f"dwell_s = {dwell_s}\n{extra}")
    for key in ("power_dbm", "gain_dbi", "eirp_limit_dbm"):
        text = text.replace(f"# {key} =", f"{key} =")
    Path("campaign.toml").write_text(text)
    return text


def channels_stored():
    with Campaign(Path("a.db")) as campaign:
        return campaign.rows("SELECT count(DISTINCT channel_hz) FROM rss WHERE run = (SELECT max(run) FROM runs)")[0][0]


def truth_dbfs(frequency_hz):
    """The emulator is 3 dB weaker than sdrlab assumes of a Pluto, and reads 0 dBFS at 6 dBm less its gain."""
    direct_m, reflected_m = np.hypot(1000, 10), np.hypot(1000, 30)
    sine, root = 30 / reflected_m, np.sqrt(70 - 5j / (2 * np.pi * frequency_hz * 8.854e-12) - (1000 / reflected_m) ** 2)
    lines_hz = frequency_hz[:, None] + [-1.45e6, 0.55e6, 1.35e6]
    reflected = ((sine - root) / (sine + root))[:, None] * np.exp(-2j * np.pi * lines_hz * (reflected_m - direct_m) / C)
    power = np.mean(np.abs((1 / direct_m + reflected / reflected_m) * C / lines_hz / (4 * np.pi)) ** 2, axis=1)
    return -10 - 3 + 50 + 10 * np.log10(power) + 40 - 6


def test_24_channels_with_a_skewed_clock_and_a_restarted_receiver():
    campaign_file()
    Path("air.toml").write_text(AIR)
    with pluto("--ad9364", "--far-port", 0, "--link", "air.toml", "--ppm", "31") as radios:
        receive = ("campaign", "receive", "campaign.toml", "--radio", radios.radio, "--db", "a.db", "--json")
        with background(
            "campaign", "transmit", "campaign.toml", "--radio", radios.far, "--clock-offset", "2.23", "--json"
        ) as sender:
            sender.says("Transmitting")
            with background(*receive) as first:
                first.says("Listening")
                wait_until(lambda: channels_stored() >= 10, 120)
            with background(*receive) as second:
                second.says("Listening")
                wait_until(lambda: len(result("info", "a.db")["runs"]) == 2 and channels_stored() == 24, 200)
                found = second.result(signal.SIGTERM)
            sender.result(signal.SIGINT)
        assert is_silent([event for event in radios.seen() if event["serial"].endswith("far")])
    assert found["skew_s"] == pytest.approx(2.23, abs=0.06)
    readings = load_readings(Path("a.db"))
    error_db = readings.rss_dbm - truth_dbfs(readings.frequency_hz)
    assert np.ptp(readings.rss_dbm) > 20
    assert readings.received.all()
    assert np.abs(error_db).max() < 0.3
    assert readings.unit == "dBFS"


@pytest.mark.parametrize(
    ("stall", "sent", "whole"),
    [(0.4, [0, 1, 2, 3], [0, 1, 2, 3]), (0.55, [0, 1, 2, 3], [0, 2, 3]), (0.8, [0, 2, 3], [0, 2, 3])],
)
def test_a_stalled_transmitter_sends_late_or_says_what_it_missed(stall, sent, whole):
    campaign_file(dwell_s=1)
    now, stalls, recorded, transmitter = [0.0], [stall], [], Mock(events=Events(print))
    transmitter.device.rate_hz = 4e6
    transmitter.mute = lambda: now.append(now[-1] + (stalls.pop() if stalls else 0))
    stop = Mock(is_set=lambda: now[-1] > 3.5, wait=lambda seconds: now.append(now[-1] + seconds))
    clock = Mock(now_s=lambda: now[-1], follow_step=lambda _: 0)
    beacon = Beacon(transmitter, Schedule(read_link(Path("campaign.toml"))), 0, clock)
    beacon.channel_hz, beacon.sent = lambda slot: slot, recorded.append
    beacon.run(stop, None)
    assert [call.args[1] for call in transmitter.send.call_args_list] == sent
    assert recorded == whole
    assert transmitter.events.counts["late"] == 4 - len(whole)


def test_a_transmitter_whose_clock_jumps_leaves_no_false_fades():
    text = campaign_file("stock-pluto", 0.5, "probe = true\nchip_rate_hz = 2e6\nperiods = 8\nkeep_every = 2")
    with socket.create_server(("127.0.0.1", 0)) as gpsd, pluto("--far-port", 0, "--ppm", 5) as radios:
        places = text.replace("# latitude_deg", "latitude_deg").replace("# longitude_deg", "longitude_deg")
        Path("campaign.toml").write_text(places + f'position = "gpsd:127.0.0.1:{gpsd.getsockname()[1]}"\n')
        threading.Thread(target=serve_fixes, args=(gpsd,), daemon=True).start()
        with background(
            "campaign", "receive", "campaign.toml", "--radio", radios.radio, "--db", "a.db", "--json"
        ) as receiver:
            receiver.says(r"stores about \S+ [MG]B a day")
            receiver.says("Searching: the transmitter has not been heard")
            for offset_s in (0, 1.1):
                before = result("info", "a.db")["kinds"]["profile"]
                with background(
                    "campaign", "transmit", "campaign.toml", "--radio", radios.far, "--clock-offset", offset_s
                ) as sender:
                    wait_until(lambda before=before: result("info", "a.db")["kinds"]["profile"] >= before + 5, 120)
                    if offset_s:
                        found = receiver.result(signal.SIGINT)
                    sender.result(signal.SIGINT)
    assert found["skew_s"] == pytest.approx(1.1 - 2, abs=0.12)
    assert found["events"]["unconfirmed"] >= 1
    with Campaign(Path("a.db")) as campaign:
        counts = campaign.rows("SELECT count(*), count(coalesce(response, power)) FROM profile GROUP BY carrier_hz")
    assert all(responses == (profiles + 1) // 2 for profiles, responses in counts), "every second on each channel"
    readings = load_readings(Path("a.db"))
    assert readings.received.all()
    assert np.ptp(readings.rss_dbm) < 0.3
    assert readings.distance_m == pytest.approx(0.1 * 111_360, rel=0.001)


def serve_fixes(server):
    link, _ = server.accept()
    assert link.recv(100).startswith(b"?WATCH")
    report = b'{"class":"TPV","mode":3,"time":"2026-06-01T00:00:00Z","lat":57.05,"lon":-5.8}\n'
    with link, suppress(OSError):
        while link.send(report, socket.MSG_NOSIGNAL) and not threading.Event().wait(0.2) and server.fileno() >= 0:
            pass


def test_a_fade_is_kept_once_the_transmitter_is_heard_again_in_step():
    kept, events = [], Events()
    gate = Gate(kept.extend, events)
    for time_s, in_step in ((0, False), (1, None), (2, None), (3, True), (4, None), (5, False), (6, None)):
        if in_step is not None:
            gate.heard(time_s, in_step)
        gate.put([rss_record(time_s=time_s, detected=in_step is not None)])
    gate.close()
    assert [record.time_s for record in kept] == [0, 1, 2, 3, 5]
    assert events.counts == {"unconfirmed": 2}


@pytest.mark.parametrize(("preset", "count"), [("802.11a", 24), ("2.4ghz", 13), ("stock-pluto", 4)])
def test_a_template_transmits_nothing_until_it_is_filled_in(preset, count):
    result("campaign", "template", "campaign.toml", "--preset", preset)
    assert len(read_link(Path("campaign.toml")).frequencies_hz) == count
    assert "without power_dbm" in refusal("campaign", "transmit", "campaign.toml", "--radio", "pluto:ip:127.0.0.1:1")


def test_the_eirp_limit_is_kept_before_the_radio_is_opened():
    Path("campaign.toml").write_text(campaign_file().replace("power_dbm = -10", "power_dbm = 7.5"))
    assert "EIRP would be 30.5 dBm" in refusal(
        "campaign", "transmit", "campaign.toml", "--radio", "pluto:ip:127.0.0.1:1"
    )
    assert "EIRP would be 31.0" in refusal(
        "transmit", "pluto:ip:127.0.0.1:1", "--carrier", "5e9", "--power", "8", "--link", "campaign.toml"
    )

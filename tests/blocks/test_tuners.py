"""The stepper, the hopper, and the simulated channel that they can tune."""

import runpy
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import analog, blocks, gr

from sdrlab.blocks import companion
from sdrlab.blocks.messages import Published, record_message
from sdrlab.data.records import Rss
from sdrlab.formats.link_files import read_link
from sdrlab.measure.campaign.schedule import Schedule
from tests.blocks.graphs import listener, stored
from tests.commands import ROOT, wait_until
from tests.stand_ins import seen_by_plug_in

LINK = ROOT / "sdrlab/examples/ornsay-corran.toml"
CHANNELS = [5180e6, 5500e6, 5825e6]


def test_the_stepper_tunes_a_stock_source(kind):
    """gr-uhd tags its retunes; for gr-soapy the meter has only the commands."""
    subprocess.run([sys.executable, ROOT / "tests/blocks/stock_sweep.py", kind], check=True, timeout=120)
    assert {("rx_frequency", "2400000000"), ("rx_frequency", "5850000001")} <= set(seen_by_plug_in())
    records = [each for each in stored()[0] if each.channel_hz != 1e9]
    assert {(each.channel_hz, each.detected) for each in records} == {(2_400_000_000, True), (5_850_000_001, False)}
    assert records[0].time_s == pytest.approx(time.time(), abs=120)


def test_the_stepper_keeps_a_campaigns_schedule_and_follows_hops():
    stepper, schedule = companion.stepper(str(LINK), [], 0, hold_slots=2), Schedule(read_link(LINK))
    stepper.set_dwell(5)
    assert [stepper.channel_hz(slot) for slot in range(20)] == [schedule.channel_hz(slot) for slot in range(20)]
    before = int(time.time())
    stepper.hop(pmt.to_pmt({"freq": 5600e6}))
    stepper.hop(pmt.to_pmt({"freq": 900e6}))
    assert [stepper.channel_hz(before + later) for later in (1, 2)] == [5600e6] * 2
    later = range(int(time.time()) + 3, int(time.time()) + 9)
    assert [*map(stepper.channel_hz, later)] == [*map(schedule.channel_hz, later)]


def test_the_stepper_sets_a_variable():
    graph, stepper, seen = gr.top_block(), companion.stepper("", CHANNELS, 0.05), []
    variable = blocks.msg_pair_to_var(lambda value: seen.append((value, CHANNELS[int(time.time() / 0.05) % 3])))
    graph.msg_connect(stepper, "freq", variable, "inpair")
    graph.start()
    wait_until(lambda: len({sent for sent, due in seen if sent == due}) == 3, 20)
    graph.stop()
    graph.wait()


def two_rays_db(carrier_hz, tide_m):
    """The fringe of this link over a curved sea that reflects everything, by Kerr's geometry."""
    radius_m, distance_m, heights_m = 1.333 * 6371e3, 15900, np.array([83.4, 27.5]) - tide_m
    near_m = np.linspace(1, distance_m - 1, 100_000)
    above_m = [heights_m[0] - near_m**2 / 2 / radius_m, heights_m[1] - (distance_m - near_m) ** 2 / 2 / radius_m]
    at = np.abs(above_m[0] / near_m - above_m[1] / (distance_m - near_m)).argmin()
    extra_m = 2 * above_m[0][at] * above_m[1][at] / distance_m
    return 20 * np.log10(np.abs(2 * np.sin(np.pi * extra_m * carrier_hz / 299_792_458)))


def loopback(channel, **keywords):
    graph = gr.top_block()
    meter = companion.rss_meter([200e3], 1e6, 0.01, "", "", **keywords)
    source, throttle = analog.sig_source_c(1e6, analog.GR_COS_WAVE, 200e3, 1), blocks.throttle(8, 1e6)
    graph.connect(source, throttle, channel, meter)
    return graph, meter, listener(graph, meter, "records")


def test_the_hopper_leaves_the_fade_that_the_tide_brings():
    tides_m = np.arange(0, 5, 0.05)
    fringe_db = [two_rays_db(CHANNELS[0], each) for each in tides_m]
    high_m, faded_m = tides_m[np.argmax(fringe_db)], tides_m[np.argmin(fringe_db)]
    assert two_rays_db(CHANNELS[2], faded_m) > 0
    channel = companion.channel(str(LINK), 1e6, 5500e6, tide_m=high_m)
    graph, meter, records = loopback(channel, channels_hz=CHANNELS)
    hopper = companion.hopper("reactive", "", CHANNELS, -60)  # free space gives -54.8 dBm
    graph.msg_connect(meter, "records", hopper, "records")
    graph.msg_connect(hopper, "command", channel, "command")
    commands = listener(graph, hopper, "command")
    graph.start()
    try:
        wait_until(lambda: sum(each["channel_hz"] == CHANNELS[0] for each in records()) > 3)
        assert commands() == [{"freq": CHANNELS[0]}]
        channel.set_tide(faded_m)
        wait_until(lambda: sum(each["channel_hz"] == CHANNELS[2] for each in records()) > 3)
    finally:
        graph.stop()
        graph.wait()
    assert commands() == [{"freq": CHANNELS[0]}, {"freq": CHANNELS[2]}]
    assert all(each["simulated"] and each["time_s"] > 1.7e9 for each in records())


def test_the_hopper_adds_tones_probes_and_passes_over_late_readings():
    """Two tones of -62 dBFS make -59, which is over the threshold. Only the last channel is better."""
    hopper, visited = companion.hopper("active", "", CHANNELS, -60, probe_budget=1), []

    def hear(carrier_hz, level_db):
        for offset_hz in (-1e5, 2e5):
            fields = {"time_s": len(visited) + level_db / 1e3, "sample": 0, "duration_s": 1, "noise_dbfs": -99}
            place = {"carrier_hz": carrier_hz + 3, "offset_hz": offset_hz, "channel_hz": carrier_hz, "bandwidth_hz": 1}
            record = Rss(**fields, **place, detected=True, power_dbfs=level_db)
            hopper.take(record_message(Published(record, False, 2)))

    hopper.start()
    for _ in range(5):
        visited.append(CHANNELS.index(hopper._tuned_hz))
        hear(CHANNELS[visited[-1] - 1], -10)
        hear(CHANNELS[visited[-1]], [-62, -80, -50][visited[-1]])
    assert (visited[:3], hopper.strategy.channel) == ([0, 2, 2], 2)


def test_the_channels_noise_and_oscillator_follow_their_callbacks(capsys):
    channel = companion.channel(str(LINK), 1e6, 5e9, noise_figure_db=30, ppm=2)
    graph, _, records = loopback(channel)
    graph.start()
    try:
        first = wait_until(records)[0]
        channel.set_ppm(1000)
        channel.set_noise_figure(40)
        channel.set_ppm(-5)
        last = wait_until(lambda: [each for each in records() if (each["frequency_offset_hz"] or 0) < 0])[0]
    finally:
        graph.stop()
        graph.wait()
    for record, figure_db, ppm in ((first, 30, 2), (last, 40, -5)):
        density = record["noise_dbfs"] + record["full_scale_dbm"] - 10 * np.log10(record["bandwidth_hz"])
        assert density == pytest.approx(-174 + figure_db, abs=2.5)
        assert record["frequency_offset_hz"] == pytest.approx(ppm * 5e3, abs=20)
    assert "from -100 to 100" in capsys.readouterr().err


def test_a_stepped_flowgraph_ends_with_its_source():
    graph, stepper = gr.top_block(), companion.stepper("", CHANNELS, 0.05)
    source, channel = companion.tones([2e5], 1e6, 5500e6, 0.05), companion.channel(str(LINK), 1e6, 5500e6)
    meter = companion.rss_meter([2e5], 1e6, 0.01, "", "")
    graph.connect(source, channel, meter)
    graph.msg_connect(stepper, "command", channel, "command")
    graph.start()
    try:
        wait_until(stepper.stopped.is_set)
    finally:
        graph.stop()
        graph.wait()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: companion.stepper("", [], 1), "no channels"),
        (lambda: companion.stepper("", [5180, 5180], 1), "twice"),
        (lambda: companion.stepper("", CHANNELS, 0), "Dwell is 0"),
        (lambda: companion.hopper("best", "", CHANNELS, -60), "no strategy 'best'"),
        (lambda: companion.logger_sink("", ""), "nowhere"),
        (lambda: companion.rss_meter([1e5], 1e6, 0.1, "", "", settle_s=-1), "Settling time is -1"),
    ],
)
def test_a_wrong_setting_gets_one_message(make, words, capsys):
    with pytest.raises(SystemExit, match="2"):
        make()
    assert words in capsys.readouterr().err


def test_code_that_the_first_release_generated_still_runs():
    graph = runpy.run_path(str(ROOT / "tests/fixtures/file_loopback-v1.py.txt"))["file_loopback"](link=str(LINK))
    graph.run()
    profiles, (run,) = stored("profile", "campaign.db")
    assert run.simulated
    assert [path.delay_s for path in profiles[3].paths] == pytest.approx([0, 420e-9], abs=3e-9)


def test_every_block_is_documented_in_companion():
    for path in (ROOT / "sdrlab/blocks/grc").glob("*.block.yml"):
        block = yaml.safe_load(path.read_text())
        ports = [port["id"] for port in block.get("inputs", []) + block.get("outputs", []) if "id" in port]
        assert all(word in block["documentation"] for word in [" ", *ports]), path.name

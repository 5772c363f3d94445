"""Stale samples, decimators, restarts and other things that real flowgraphs do to a meter."""

import signal

import numpy as np
import pmt
import pytest
from gnuradio import blocks

from sdrlab.blocks import companion, preflight
from sdrlab.errors import InputError
from sdrlab.radios.following import StreamFollower, Tuning
from tests.blocks.graphs import RATE, TONES, fed, listener, stored, tag
from tests.blocks.test_open_meters import START, comb, first_tones, rss_meter


def follower():
    said = []
    return StreamFollower(1000, Tuning(), 0, said.append), said


def test_a_hangup_terminates_unless_it_is_ignored():
    heard = []
    wanted = {
        signal.SIGTERM: lambda number, _: heard.append(number),
        signal.SIGHUP: signal.SIG_IGN,
        signal.SIGQUIT: signal.SIG_DFL,
    }
    earlier = {number: signal.signal(number, handler) for number, handler in wanted.items()}
    try:
        preflight.usrp_address("type=b200")
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        signal.getsignal(signal.SIGQUIT)(signal.SIGQUIT, None)
        assert heard == [signal.SIGTERM]
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@pytest.mark.parametrize(("at", "expected_s"), [(100, 0.1), (5000, 18)], ids=["stale", "fast file"])
def test_a_jump_into_the_future(at, expected_s):
    stream, _ = follower()
    stream.arrived(0, 100, START + 0.1)
    stream.tagged(0, {"rx_time": (0, 0.0)})
    stream.arrived(at, 100, START + 0.2)
    stream.tagged(at, {"rx_time": (13, at / 1000)})
    assert stream.opening(at).time_s - START == pytest.approx(expected_s, abs=1e-5)


@pytest.mark.parametrize(("speed", "expected_s"), [(1, 4), (2, 13)])
def test_a_backlog_is_told_from_a_fast_file_by_its_pace(speed, expected_s):
    stream, _ = follower()
    stream.arrived(0, 100, START + 0.1)
    stream.tagged(0, {"rx_time": (0, 0.0)})
    for step in range(41):
        stream.arrived(at := 5000 + 100 * speed * step, 100, START + 0.1 + step / 10)
    assert stream.opening(at).time_s - START == pytest.approx(expected_s, abs=1e-5)


@pytest.mark.parametrize(("tagged_hz", "expected_hz"), [(4000, 1000), (2500, 2500)])
def test_a_rate_tag_behind_a_decimator(tagged_hz, expected_hz):
    stream, said = follower()
    stream.arrived(0, 100)
    for at in (0, 50):
        stream.tagged(at, {"rx_rate": tagged_hz})
    assert stream.rate_hz == expected_hz and len(said) == 1 and "decimator" in said[0]
    with pytest.raises(InputError, match="nanoseconds"):
        stream.tagged(60, {"rx_time": START * 10**9})


def test_a_tag_gate_cures_a_stale_rate_and_a_restart_is_told(capsys):
    meter, gate = rss_meter(carrier_hz=1e9), blocks.tag_gate(8, False)
    gate.set_single_key("rx_rate")
    graph = fed(gate, comb(-20, 0.1), [tag(0, "rx_rate", 2.5 * RATE), tag(0, "rx_time", (START, 0.0))])
    graph.connect(gate, meter)
    graph.run()
    assert [(each.time_s, round(each.power_dbfs)) for each in first_tones()] == [(START, -20)]
    graph.source.set_data(comb(-20, 0.1), [])
    graph.run()
    assert "no time tag has come since the restart" in capsys.readouterr().err


def test_two_meters_on_one_sink_have_a_run_each():
    meters = [companion.rss_meter([tone], RATE, 0.1, "", "", carrier_hz=1e9) for tone in TONES]
    graph, sink = fed(meters[0], comb(-20, 0.2)), companion.logger_sink("", "a.db")
    graph.connect(graph.source, meters[1])
    for meter in meters:
        graph.msg_connect(meter, "records", sink, "records")
    graph.run()
    records, runs = stored()
    assert sorted(run.settings["tones_hz"] for run in runs) == [[tone] for tone in TONES]
    assert sorted((each.offset_hz, each.seq) for each in records) == [(tone, n) for tone in TONES for n in (0, 1)]


def test_nan_short_dwells_and_a_tune_by_parts_are_told(capsys):
    meter, samples = rss_meter("", carrier_hz=1e9), comb(-20, 0.5)
    samples[10_000] = np.nan
    graph = fed(meter, samples, [tag(40_000 + 8000 * n, "rx_freq", 2e9 + n * 1e6) for n in range(7)])
    messages = listener(graph, meter, "records")
    meter.retune(pmt.to_pmt({"lo_freq": 2e9}))
    graph.run()
    said = capsys.readouterr().err
    assert all(np.isfinite(each["power_dbfs"]) for each in messages())
    assert "NaN" in said and "lengthen the dwell" in said and "lo_freq" in said

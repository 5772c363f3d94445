"""The meters among stock blocks."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, gr

from sdrlab.blocks import companion
from sdrlab.data.records import FIELDS
from sdrlab.radios.following import StreamFollower, Tuning
from tests import signals
from tests.blocks.graphs import RATE, TONES, fed, listener, stored, tag
from tests.commands import ROOT, free_port, logger, wait_until

START = 1_780_000_000


def comb(level_db, duration_s, rate=RATE):
    return signals.tones(TONES, [level_db, level_db - 6], duration_s, rate=rate)


def rss_meter(database="a.db", **keywords):
    return companion.rss_meter(TONES, RATE, 0.1, database, "", **keywords)


def first_tones():
    return stored()[0][::2]


def test_a_retune_parts_the_levels_and_old_samples_after_its_tag_do_not_count():
    tags = [tag(0, "rx_time", (START, 0.25)), tag(0, "rx_freq", 5_850_000_001), tag(0, "rx_rate", RATE)]
    tags += [tag(30_000, "rx_time", (START, 0.4)), tag(30_000, "rx_freq", 5.2e9)]
    meter = rss_meter(settle_s=0.02, carrier_hz=1e9)
    fed(meter, np.concatenate([comb(-20, 0.165), comb(-40, 0.205)]), tags).run()
    records = first_tones()
    assert [each.power_dbfs for each in records] == pytest.approx([-20, -20, -40, -40], abs=0.02)
    assert [each.channel_hz for each in records] == [5_849_955_001] * 2 + [5_199_955_000] * 2
    assert [each.time_s - START for each in records] == pytest.approx([0.25, 0.35, 0.42, 0.52], abs=1e-6)
    assert [each.sample for each in records] == [0, 20_000, 34_000, 54_000]
    assert not any(each.after_gap for each in records)


@pytest.mark.parametrize("whole_s", [START, 3])
@pytest.mark.parametrize("lost", [0, 1, 100_000])
def test_a_jump_in_time_is_a_gap(whole_s, lost):
    tags = [tag(0, "rx_time", (whole_s, 0.0)), tag(20_000, "rx_time", (whole_s, (20_000 + lost) / RATE))]
    meter = rss_meter()
    fed(meter, comb(-20, 0.2), tags).run()
    before, after = first_tones()
    assert (before.after_gap, after.after_gap) == (False, lost > 0)
    assert after.time_s - before.time_s == pytest.approx(0.1 + lost / RATE, abs=1e-6)
    assert before.time_s == pytest.approx(START if whole_s == START else time.time(), abs=60)


def test_the_tagged_rate_overrides_the_blocks():
    meter = rss_meter(carrier_hz=1e9)
    fed(meter, comb(-20, 0.2, 250e3), [tag(0, "rx_rate", 250e3)]).run()
    assert [each.power_dbfs for each in first_tones()] == pytest.approx([-20, -20], abs=0.02)
    assert stored()[1][0].settings["rate_hz"] == 250e3


def test_without_tags_the_settings_and_the_hosts_clock_serve():
    """Halfway between the table's frequencies and gains, full scale is the mean of its four corners."""
    meter = rss_meter(carrier_hz=2442e6, gain_db=30, calibration=str(ROOT / "calibration/example.json"))
    graph, levels = fed(meter, comb(-20, 0.25)), blocks.vector_sink_f(2)
    graph.connect(meter, levels)
    messages = listener(graph, meter, "records")
    graph.run()
    record = first_tones()[0]
    assert (record.carrier_hz, record.gain_db, record.full_scale_dbm) == (2442e6, 30, -24.5)
    assert record.time_s == pytest.approx(time.time(), abs=60)
    assert levels.data()[:8] == pytest.approx([-44.5, -50.5] * 4, abs=0.02)
    extras = {"kind": "rss", "simulated": False, "parts": 2, "meter": meter.alias()}
    assert messages()[0] == {name: getattr(record, name) for name in FIELDS["rss"]} | extras


@pytest.mark.parametrize("how", ["dictionary", "pair", "callback"])
def test_an_untagged_retune(how, capsys):
    """The old channel goes on for 30 ms after the command, as it does from a Pluto's queued buffers."""
    meter, graph = rss_meter(carrier_hz=2412e6, channels_hz=[2412e6, 2472e6]), gr.top_block()
    queue = gr.msg_queue()

    class Radio(gr.sync_block):
        waiting = np.zeros(0, np.complex64)

        def work(self, _, outputs):
            count = min(len(outputs[0]), len(self.waiting), 1000)
            outputs[0][:count], self.waiting = self.waiting[:count], self.waiting[count:]
            return count if count or queue.empty_p() else -1

    radio = Radio("radio", None, [np.complex64])
    radio.waiting = comb(-20, 0.1)
    graph.connect(radio, meter)
    graph.start()
    wait_until(lambda: meter.nitems_read(0) == 20_000)
    port = pmt.intern("retune")
    meter._post(port, pmt.intern("nonsense"))
    if how == "callback":
        meter.set_carrier(2472e6)
    else:
        pair = pmt.cons(pmt.intern("freq"), pmt.from_double(2472e6))
        meter._post(port, pair if how == "pair" else pmt.to_pmt({"freq": 2472e6}))
    wait_until(lambda: meter._commands and not meter.nmsgs(port))
    radio.waiting = np.concatenate([comb(-20, 0.03), comb(-40, 0.17)])
    queue.insert_tail(gr.message())
    graph.wait()
    assert {(each.channel_hz, round(each.power_dbfs, 1)) for each in first_tones()} == {(2412e6, -20), (2472e6, -40)}
    assert "goes on unchanged" in capsys.readouterr().err


def test_a_tag_from_before_a_command_does_not_undo_it():
    """gr-soapy tags its first sample and those after an overflow, and never a commanded retune."""
    stream = StreamFollower(RATE, Tuning(), 0.05, print)
    stream.arrived(0, 4096)
    stream.commanded(Tuning(5.5e9), 4096)
    stream.tagged(0, {"rx_time": (0, 0.0), "rx_freq": 5.2e9})
    stream.tagged(2000, {"rx_time": (0, 0.5), "rx_freq": 5.2e9})
    assert (stream.carrier_hz, stream.settled_at) == (5.5e9, 14_096)
    stream.tagged(5000, {"rx_time": (0, 0.515), "rx_freq": 4.4e9})  # gr-uhd's read-back of a clipped tune
    assert (stream.carrier_hz, stream.settled_at) == (4.4e9, 15_000)


def test_a_stream_that_falls_behind_keeps_the_hosts_time(monkeypatch):
    stream, said = StreamFollower(RATE, Tuning(), 0, lambda message: said.append(message)), []
    for at, now_s in ((0, START + 1), (200_000, START + 2.5), (400_000, START + 10)):
        monkeypatch.setattr(time, "time", lambda now_s=now_s: now_s)
        stream.arrived(at, 200_000)
    assert (stream.slip_s, len(said)) == (7, 1)
    stream.arrived(1_800_000, 200_000)  # they were not lost after all
    assert stream.slip_s == 0


def test_callbacks_change_the_interval_and_refuse_a_bad_one(capsys):
    meter = rss_meter(carrier_hz=1e9)
    meter.set_interval(0.05)
    meter.set_interval(1e-9)
    fed(meter, comb(-20, 0.1)).run()
    assert [each.duration_s for each in first_tones()] == [0.05, 0.05]
    assert "too short" in capsys.readouterr().err


@pytest.mark.parametrize(("code", "found"), [("mls:10,3", True), ("mls:10,7", False)])
def test_gnu_radios_glfsr_source_is_mls_10_3(code, found):
    """An echo 20 dB down and 5 chips late stands 10 points after the first path."""
    graph, profile = gr.top_block(), blocks.vector_sink_f(64)
    chips = blocks.vector_sink_f()
    graph.connect(digital.glfsr_source_f(10, False), chips)
    graph.run()
    sent = np.tile(np.repeat(chips.data(), 2), 30)
    samples = 0.1 * (sent + 0.1 * np.roll(sent, 10)) + signals.noise(len(sent), -50)
    meter = companion.sounder(code, "rect", 1e6, 2e6, 8, True, "a.db", "", carrier_hz=2.4e9, points=64)
    sink = companion.logger_sink("", "b.db")
    graph = fed(meter, samples.astype(np.complex64))
    graph.connect(meter, profile)
    graph.msg_connect(meter, "records", sink, "records")
    graph.run()
    direct, passed_on = stored("profile")[0], stored("profile", "b.db")[0]
    assert [(each.time_s, each.paths) for each in direct] == [(each.time_s, each.paths) for each in passed_on]
    assert any(each.detected and each.power_dbfs > -21 for each in direct) == found
    if found:
        assert np.array_equal(direct[0].response, passed_on[0].response)
        assert [profile.data()[8], profile.data()[18]] == pytest.approx([-20, -40], abs=0.5)


def test_every_record_reaches_a_real_logger_twice_in_a_row():
    """The last two records of each run are made only as the flowgraph stops."""
    with logger("--db", "a.db") as job:
        meter, sink = rss_meter("", carrier_hz=1e9, simulated=True), companion.logger_sink(job.endpoint, wait_s=60)
        graph = fed(meter, comb(-20, 0.97))
        graph.msg_connect(meter, "records", sink, "records")
        for _ in range(2):
            graph.source.rewind()
            graph.run()
        records, runs = stored()
    assert [each.seq for each in records] == [*range(20)] * 2
    assert [(run.simulated, run.settings["tones_hz"]) for run in runs] == [(True, TONES)] * 2


def test_without_a_logger_the_records_wait_in_the_spool(capsys):
    meter = rss_meter("", carrier_hz=1e9)
    sink = companion.logger_sink(f"tcp://127.0.0.1:{free_port()}", spool="waiting", wait_s=0)
    graph = fed(meter, comb(-20, 0.3))
    graph.msg_connect(meter, "records", sink, "records")
    graph.run()
    assert "6 records wait in waiting/" in capsys.readouterr().err

"""Samples on standard input, and from GNU Radio's own ZMQ sinks."""

import json
import struct
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, gr, zeromq

from sdrlab import api
from sdrlab.errors import InputError
from sdrlab.store.campaign import Campaign
from tests.commands import argv, refusal

RATE_HZ, TONE_HZ, START_S = 1e5, 1e4, 1_780_000_000
LEVELS = {"interval_s": 0.1, "max_offset_hz": 100}


def tone(seconds, dbfs):
    count = round(seconds * RATE_HZ)
    noise = np.random.default_rng(0).normal(0, 1e-4, 2 * count).view(complex)
    return (10 ** (dbfs / 20) * np.exp(2j * np.pi * TONE_HZ / RATE_HZ * np.arange(count)) + noise).astype(np.complex64)


def tag(second, key, value):
    if key == "rx_time":
        value = pmt.make_tuple(pmt.from_uint64(int(value)), pmt.from_double(value % 1))
    value = value if key == "rx_time" else pmt.to_pmt(value)
    return gr.tag_utils.python_to_tag((round(second * RATE_HZ), pmt.intern(key), value, pmt.intern("radio")))


@contextmanager
def sending(sink, samples, tags=(), *, repeat=False, pass_tags=True):
    graph, sink = gr.top_block(), sink(8, 1, "tcp://127.0.0.1:*", 50, pass_tags, -1)
    graph.connect(blocks.vector_source_c(samples, repeat, 1, list(tags)), blocks.throttle(8, 20 * RATE_HZ), sink)
    graph.start()
    try:
        yield f"zmq:{sink.last_endpoint()}"
    finally:
        graph.stop()
        graph.wait()


def stored():
    with Campaign(Path("a.db")) as campaign:
        return list(campaign.records("rss"))


def test_eight_bit_samples_as_from_rtl_sdr():
    data = np.round(tone(1, -10).view(np.float32) * 128 + 127.5).astype(np.uint8).tobytes()
    command = argv(
        "rss", "-", "--format", "cu8", "--rate", RATE_HZ, f"--tones={TONE_HZ}", "--max-offset", 100, "--json"
    )
    found = json.loads(subprocess.run(command, input=data + b"x", capture_output=True, check=True).stdout)
    assert found["tones"][0]["power_dbfs"] == pytest.approx(-10, abs=0.1) and found["samples"] == RATE_HZ
    assert "1 byte(s) into a sample" in " ".join(found["warnings"])
    assert "rtl_sdr writes cu8" in refusal("rss", "-", "--rate", RATE_HZ, "--tones=1e4")


@pytest.mark.parametrize("sink", [zeromq.push_sink, zeromq.rep_sink])
def test_tags_give_the_rate_the_time_a_retune_and_a_gap(sink):
    tags = [
        tag(0, "rx_time", START_S),
        tag(0, "rx_freq", 868e6),
        tag(0, "rx_rate", RATE_HZ),
        tag(0.1, "other", [1, "a"]),
    ]
    tags += [tag(0.45, "rx_freq", 915e6), tag(0.9, "rx_time", START_S + 5.5)]
    with sending(sink, np.r_[tone(0.45, -20), tone(1.5, -40)], tags) as source:
        found = api.rss(source, [TONE_HZ], duration_s=1.3, db="a.db", **LEVELS)
    records = stored()
    assert {(each.carrier_hz, round(each.power_dbfs, 1)) for each in records} == {(868e6, -20), (915e6, -40)}
    levels = [(each.carrier_hz, round(each.tones[0].power_dbfs, 1)) for each in found.carriers]
    assert levels == [(868e6, -20), (915e6, -40)] and "mixes them" in " ".join(found.warnings)
    assert found.gaps == 1 and START_S <= records[0].time_s < START_S + 0.1
    assert next(each.time_s for each in records if each.after_gap) == pytest.approx(START_S + 5.5, abs=0.06)


@pytest.mark.parametrize("sample_format", ["ci16", "cf32"])
def test_items_that_are_half_a_sample_or_many(sample_format):
    tags = [tag(0, "rx_time", START_S), tag(0, "rx_freq", 868e6), tag(0.5, "rx_time", START_S + 0.5)]
    if sample_format == "ci16":
        packer, item = blocks.complex_to_interleaved_short(False, 32767), (2, 1)
    else:
        packer, item = blocks.stream_to_vector(8, 1000), (8, 1000)
    graph, sink = gr.top_block(), zeromq.push_sink(*item, "tcp://127.0.0.1:*", 50, True, -1)
    graph.connect(blocks.vector_source_c(tone(2, -20), False, 1, tags), blocks.throttle(8, 20 * RATE_HZ), packer, sink)
    graph.start()
    try:
        options = {"format": sample_format, "rate_hz": RATE_HZ, "duration_s": 1, "db": "a.db"}
        found = api.rss(f"zmq:{sink.last_endpoint()}", [TONE_HZ], **options, **LEVELS)
    finally:
        graph.stop()
        graph.wait()
    assert found.gaps == 0 and found.tones[0].power_dbfs == pytest.approx(-20, abs=0.1)
    assert [each.time_s - START_S for each in stored()] == pytest.approx(np.arange(10) / 10, abs=1e-5)


def test_a_publisher_without_tags_needs_the_rate_and_is_dated_by_this_host():
    with sending(zeromq.pub_sink, tone(0.1, -20), repeat=True, pass_tags=False) as source:
        with pytest.raises(InputError, match="does not state its sample rate"):
            api.rss(source, [TONE_HZ])
        found = api.rss(source, [TONE_HZ], rate_hz=RATE_HZ, carrier_hz=868e6, duration_s=0.3, db="a.db", **LEVELS)
    assert found.tones[0].power_dbfs == pytest.approx(-20, abs=0.1) and stored()[0].time_s > 1.7e9


def test_a_dropped_message_is_a_gap_and_the_run_ends_with_its_sender():
    socket = zmq.Context.instance().socket(zmq.PUSH)
    port = socket.bind_to_random_port("tcp://127.0.0.1")

    def send():
        for first in (0, 50_000):
            socket.send(struct.pack("<HBQQ", 0x5FF0, 1, first, 0) + tone(0.3, -20).tobytes())
        socket.close(5000)

    threading.Thread(target=send, daemon=True).start()
    source = f"zmq:tcp://127.0.0.1:{port}"
    found = api.rss(source, [TONE_HZ], rate_hz=RATE_HZ, carrier_hz=868e6, start=START_S, db="a.db", **LEVELS)
    assert (found.gaps, found.samples) == (1, 60_000) and stored()[-1].time_s > START_S + 0.65

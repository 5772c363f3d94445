"""A receiver and a logger as real processes, over real sockets."""

import os
import pickle
import pty
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import zmq

from sdrlab.store.campaign import Campaign
from tests.commands import argv, background, free_port, logger, refusal, result, run
from tests.links import ORNSAY
from tests.measuring import plain
from tests.signals import received, tones

SOUND = ("sound", "probe.cf32", "--rate", "40e6", "--carrier", "5.8e9")


@pytest.fixture(autouse=True)
def _recording():
    received(100, ppm=11).tofile("probe.cf32")


def test_the_logger_stores_what_the_receiver_made():
    with logger("--db", "far.db") as log:
        made = result(*SOUND, "--to", log.endpoint, "--db", "near.db")
        assert log.result(signal.SIGINT)["records"] == made["records"] == 5
    assert {key: result("info", "far.db")[key] for key in ("records", "lost")} == {"records": 5, "lost": 0}
    with Campaign(Path("far.db")) as far, Campaign(Path("near.db")) as near:
        assert [*map(plain, far.records("profile"))] == [*map(plain, near.records("profile"))]
    assert not list(Path("state").rglob("*.spool*"))


def test_the_receiver_may_start_first():
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with background(*SOUND, "--to", endpoint, "--json") as receiver, logger("--db", "far.db", listen=endpoint):
        assert receiver.result()["unsent"] == 0
    assert result("info", "far.db")["records"] == 5


def test_without_a_logger_the_records_wait_in_the_spool():
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    made = result(*SOUND, "--to", endpoint, "--wait", "0.2")
    assert made["unsent"] == 5
    assert "still in the spool" in run("send", "--to", endpoint, "--wait", "0.1", status=1).stderr
    with logger("--db", "far.db", listen=endpoint):
        assert result("send", "--to", endpoint)["records"] == 5
    assert not Path(made["spool"]).exists()
    assert result("info", "far.db")["records"] == 5


def test_junk_is_counted_and_the_logger_goes_on():
    with logger("--db", "far.db") as log, zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.connect(log.endpoint)
        for junk in (b"", b"\xc1", pickle.dumps({"version": 1}), bytes(17 << 20)):
            socket.send(junk)
        result(*SOUND, "--to", log.endpoint)
        said = log.result(signal.SIGTERM)
    assert (said["records"], said["refused"]) == (5, 4)


def test_the_running_residual():
    """At the datum the link file predicts one level; a receiver that hears a steady tone has no residual in shape."""
    Path("link.toml").write_text(ORNSAY)
    np.concatenate([tones([1e6], [level], 0.002) for level in (-20, -26)]).tofile("tone.cf32")
    with logger("--db", "far.db", "--link", "link.toml") as log:
        result(
            "rss",
            "tone.cf32",
            "--rate",
            "40e6",
            "--carrier",
            "5180e6",
            "--tones=1e6",
            "--interval",
            "2ms",
            "--to",
            log.endpoint,
        )
        log.says(r"residual -3\.0 dB \(level fitted, RMS 3\.00\)")
        assert log.result(signal.SIGINT)["residual"]["readings"] == 2


def test_the_logger_listens_on_loopback_unless_told():
    assert "--insecure" in refusal("log", "--listen", "tcp://0.0.0.0:5555", "--db", "far.db")
    assert "write it like" in refusal("log", "--listen", "5555", "--db", "far.db")
    with logger("--db", "far.db") as log:
        assert "already in use" in refusal("log", "--listen", log.endpoint, "--db", "other.db")


def test_on_a_terminal_the_logger_shows_each_receiver():
    near, far = pty.openpty()
    endpoint, screen = f"tcp://127.0.0.1:{free_port()}", b""
    with subprocess.Popen(argv("log", "--listen", endpoint, "--db", "a.db"), stdout=far, stderr=far) as log:
        try:
            run(*SOUND, "--to", endpoint)
            while b"heard 2 s ago" not in screen:
                screen += os.read(near, 4096)
        finally:
            log.terminate()
    assert re.search(rb"5 records stored\s+probe.cf32: -?[\d.]+ dBFS at 5800 MHz", screen)

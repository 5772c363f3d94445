"""The benchmark runs and checks its own answers. Its times are reported, never asserted."""

from pathlib import Path

import pytest

from sdrlab.benchmark import meters
from sdrlab.errors import SdrlabError
from tests.commands import result
from tests.signals import noise, received


def test_every_job_is_measured_beside_its_peer():
    found = result("benchmark", "--scale", "0.01", "--repeats", "1")
    assert {row["job"]: row["peer"] for row in found["speeds"] if row["ratio"]} == {
        "scipy.signal.correlate": "stock correlator",
        "sound, coherent": "stock correlator",
        "sound, power": "stock correlator",
        "rss, 24 tones": "stock bank of 24",
    }
    assert [row["job"] for row in found["memory"]] == ["sound", "rss"]
    assert [row["kind"] for row in found["logger"]] == ["rss", "profile"]
    assert [row["rows"] for row in found["campaigns"]] == [9504, 95040]


def test_a_wrong_answer_gets_no_speed():
    received(45).tofile("one_path.cf32")  # the benchmark's own channel has three
    noise(100_000, -30).tofile("noise.cf32")
    with pytest.raises(SdrlabError, match="channel wrong"):
        meters._sound(Path("one_path.cf32"), coherent=True)
    with pytest.raises(SdrlabError, match="missed"):
        meters._rss(Path("noise.cf32"))


def test_a_job_that_takes_a_quarter_of_its_peers_time_is_four_times_as_fast(monkeypatch):
    seconds = iter([8, 16, 2, 4, 1, 6, 0.5])
    monkeypatch.setattr(meters, "cost_of", lambda job, repeats: (next(seconds), 0.001))
    monkeypatch.setattr(meters.gc, "freeze", lambda: None)
    rows = list(meters.speeds(Path(), 80_000, 1))
    assert [row.ratio for row in rows] == [None, 0.5, 4, 2, None, None, 12]
    assert (rows[2].samples_per_cpu_s, rows[2].times_real_time) == (40_000, 2)

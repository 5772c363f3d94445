"""The benchmark runs and checks its own answers. Its times are reported, never asserted."""

from tests.commands import result


def test_every_job_is_measured_beside_its_peer():
    found = result("benchmark", "--scale", "0.01", "--repeats", "1")
    speeds = {row["job"]: row for row in found["speeds"]}
    for job in ("scipy.signal.correlate", "sound, coherent", "sound, power", "rss, 24 tones"):
        row = speeds[job]
        assert abs(row["ratio"] * speeds[row["peer"]]["samples_per_cpu_s"] / row["samples_per_cpu_s"] - 1) < 1e-9
    assert [row["job"] for row in found["memory"]] == ["sound", "rss"]
    assert [row["kind"] for row in found["logger"]] == ["rss", "profile"]
    assert [row["rows"] for row in found["campaigns"]] == [9504, 95040]

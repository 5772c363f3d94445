import os
import signal
from pathlib import Path

import numpy as np
import pytest

from sdrlab import api
from sdrlab.store.campaign import Campaign
from tests.commands import background, refusal, result, wait_until
from tests.measuring import plain
from tests.recordings import write_sigmf
from tests.signals import received, tones

START_S = 1780272000  # 2026-06-01
CAPTURES = [{"sample_start": 0, "frequency": 5.8e9, "datetime": "2026-06-01T00:00:00Z"}]
PROCESS = ("process", "in", "--piece", 210_000)


@pytest.fixture
def recordings():
    Path("in/deeper").mkdir(parents=True)
    for name, ppm in (("a", 3), ("deeper/b", -20)):
        write_sigmf(f"in/{name}", received(1000, ppm=ppm).tobytes(), captures=CAPTURES)


def contents(name):
    with Campaign(Path(name)) as campaign:
        return [plain(record) for record in campaign.records("profile")]


def pieces_done(name):
    if not Path(name + "-wal").exists():
        return 0
    with Campaign(Path(name), write=True) as campaign:
        return len(campaign.runs())


def test_it_resumes_after_a_kill_with_the_results_of_one_process(recordings):
    whole = result(*PROCESS, "--db", "one.db", "--jobs", 1)
    assert whole["pieces"] > 16 and whole["records"] >= 96
    found = api.records("one.db", "profile")
    assert np.allclose(found["time_s"] - START_S, found["sample"] / 40e6, atol=6e-4)
    assert found["sample"].max() > 1.9e6
    assert set(np.round(found["frequency_offset_hz"].abs() / 5.8e3)) == {3, 20}
    with background(*PROCESS, "--db", "two.db", "--jobs", 1) as job:
        wait_until(lambda: pieces_done("two.db"))
        job.process.kill()
    assert 0 < result(*PROCESS, "--db", "two.db", "--jobs", 2)["already_done"] < whole["pieces"]
    assert contents("two.db") == contents("one.db")
    assert result(*PROCESS, "--db", "two.db")["records"] == 0


def test_a_dask_cluster_that_loses_a_worker_gives_the_same(recordings):
    from distributed import Client, LocalCluster

    result(*PROCESS, "--db", "one.db", "--jobs", 1)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        pids = list(client.run(os.getpid).values())
        with background(*PROCESS, "--db", "many.db", "--scheduler", cluster.scheduler_address, "--json") as job:
            before = wait_until(lambda: pieces_done("many.db"))
            os.kill(pids[0], signal.SIGKILL)
            assert before < job.result()["pieces"]
    assert contents("many.db") == contents("one.db")


def test_a_bad_file_is_named_and_the_others_are_measured():
    Path("in").mkdir()
    write_sigmf("in/good", tones([1e6], [-20], 0.02).tobytes(), captures=CAPTURES)
    Path("in/bad.sigmf-meta").write_text("{")
    assert "bad.sigmf-meta" in refusal(*PROCESS, "--db", "c.db", "--tones", "1e6", "--interval", "0.005", "--jobs", 1)
    assert api.readings("c.db")["rss_dbfs"].tolist() == pytest.approx([-20] * 4, abs=0.05)

"""Each Companion file is compiled with grcc and run."""

import subprocess
import sys
from pathlib import Path

import pytest

from sdrlab.store.campaign import Campaign
from tests.commands import ROOT, run
from tests.stand_ins import is_silent, pluto


@pytest.fixture(autouse=True)
def _own_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))


def flowgraph(name, *arguments):
    if not Path(f"{name}.py").exists():
        run("companion", ROOT / f"flowgraphs/{name}.grc", "--compile", ".")
    done = subprocess.run(
        [sys.executable, f"{name}.py", *map(str, arguments)], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    assert "error" not in done.stderr


def stored(kind):
    with Campaign(Path("campaign.db")) as campaign:
        return list(campaign.records(kind)), campaign.runs()[-1].run


def test_pn_through_a_file():
    flowgraph("pn_transmit")
    flowgraph("pn_receive")
    profiles, _ = stored("profile")
    assert [len(profile.paths) for profile in profiles] == [1] * 10


def test_tones_through_a_file_and_through_a_radio():
    flowgraph("tone_transmit")
    flowgraph("tone_receive")
    assert [record.detected for record in stored("rss")[0]] == [True] * 6
    with pluto("--generator", "-60") as radio:
        flowgraph("tone_transmit", "--target", radio.radio, "--power=-30")
        seen = radio.seen()
        assert is_silent(seen)
        assert [event["event"] for event in seen].count("tx_start") == 1
        flowgraph("tone_receive", "--radio", radio.radio, "--duration", "0.5", "--gain", "41")
    records, last_run = stored("rss")
    assert (records[-1].gain_db, last_run.simulated) == (41, True)


def test_file_loopback():
    flowgraph("file_loopback", "--link", ROOT / "sdrlab/examples/ornsay-corran.toml")
    profiles, last_run = stored("profile")
    assert last_run.simulated
    assert [path.delay_s for path in profiles[3].paths] == pytest.approx([0, 420e-9], abs=3e-9)

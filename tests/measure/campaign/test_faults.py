"""Real processes on a flat emulated channel with equal oscillators, where any fade that is stored is false."""

import os
import signal
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from sdrlab.analysis.readings import load_readings
from sdrlab.data.link import Link
from sdrlab.measure.campaign import clock
from sdrlab.measure.campaign.apology import has_pilot, with_pilot
from sdrlab.measure.campaign.schedule import Schedule
from sdrlab.measure.campaign.timing import SlotTiming
from sdrlab.store.campaign import Campaign
from sdrlab.store.sent_slots import read_slots
from sdrlab.transport.board import read_standing
from tests.commands import background, free_port, run, wait_until
from tests.measure.campaign.wall_clock import WallClock
from tests.stand_ins import pluto, set_generator

DWELL_S = 0.25
FLAT = f"""
frequencies_hz = [2412e6, 2432e6, 2452e6, 2472e6]
campaign = {{ dwell_s = {DWELL_S} }}
tx = {{ power_dbm = -30, gain_dbi = 0, eirp_limit_dbm = 20 }}
"""


@pytest.fixture(autouse=True)
def _flat(tmp_path):
    (tmp_path / "campaign.toml").write_text(FLAT)


@contextmanager
def end(wall, command, radio, *options):
    with ExitStack() as stack:
        with patch.dict(os.environ, wall.environment if wall else {}):
            job = stack.enter_context(
                background("campaign", command, "campaign.toml", "--radio", radio, "--json", *options)
            )
        yield job


def hear_more(slots=2):
    """Wait until so many more slots have been heard."""

    def heard():
        with Campaign(Path("a.db")) as campaign:
            return campaign.rows("SELECT count(DISTINCT time_s) FROM rss WHERE detected")[0][0]

    wanted = heard() + slots
    wait_until(lambda: heard() >= wanted)


def fade(radio):
    """Take the signal from the receiver's input for two slots, and return whether that was stored."""
    set_generator(radio, -200)
    time.sleep(2 * DWELL_S)
    set_generator(radio, "off")
    hear_more()
    return not load_readings(Path("a.db")).received.all()


def stall(job, at, seconds):
    """Stop a process from this share of a slot."""
    time.sleep((at - time.time() / DWELL_S) % 1 * DWELL_S)
    job.process.send_signal(signal.SIGSTOP)
    time.sleep(seconds)
    job.process.send_signal(signal.SIGCONT)


def test_late_radios_stalls_and_a_jumping_clock_store_no_fade_but_a_true_fade_is_stored():
    near, far, wall = free_port(), free_port(), WallClock("wall")
    with (
        end(None, "receive", f"pluto:ip:127.0.0.1:{near}", "--db", "a.db") as receiver,
        end(wall, "transmit", f"pluto:ip:127.0.0.1:{far}") as sender,
    ):
        for job in (receiver, sender):
            job.says("Waiting for the radio")
        wait_until(lambda: "waiting for the radio" in read_standing(Path("a.db")).message)
        with pluto("--port", near, "--far-port", far) as radios:
            receiver.says("Listening")
            slots_file = Path(sender.says(r"recorded in (\S+)\.\n")[1])
            hear_more(3)
            for job, at, seconds in [
                (receiver, 0.06, 0.85 * DWELL_S),
                (receiver, 0.03, 0.8),
                (sender, 0.0, 0.6),  # muted
                (sender, 0.5, 1.3),  # with its tones on, until their channel has come round again
            ]:
                stall(job, at, seconds)
                hear_more(5 if job is sender else 1)
            wall.step(2.0)
            hear_more(3)
            wall.step(0.0)
            hear_more()
            true_fade_s = time.time()
            wait_until(lambda: fade(radios.radio))
            sender.process.kill()
            receiver.says("Transmitter silent: nothing heard since 2")
            wait_until(lambda: read_standing(Path("a.db")).condition == "transmitter silent")
            found = receiver.result(signal.SIGINT)
    readings = load_readings(Path("a.db"))
    assert readings.time_s[~readings.received].min() > true_fade_s - DWELL_S
    assert np.ptp(readings.rss_dbm[readings.time_s < true_fade_s - DWELL_S]) < 0.3
    assert found["events"]["unconfirmed"] >= 2
    assert slots_file.is_relative_to(Path("state").resolve())
    spans = np.array(read_slots(slots_file)[DWELL_S])
    assert (spans[1:, 0] - spans[:-1, 1] > 2).sum() >= 2
    with Campaign(Path("a.db")) as campaign:
        (stored,) = campaign.runs()
        skews = np.array(stored.run.settings["skews"])
    assert abs(skews[-1, 1]) < DWELL_S / 3
    assert spans[0, 0] - 1 < readings.time_s[0] / DWELL_S < readings.time_s[-1] / DWELL_S < spans[-1, 1] + 3


def test_hosts_that_boot_in_1970_say_so_and_go_on_when_their_clocks_are_set():
    behind_s = 1000.4 - time.time()
    walls = [WallClock(name, behind_s) for name in ("rx", "tx")]
    with (
        pluto("--far-port", 0) as radios,
        end(walls[0], "receive", radios.radio, "--db", "a.db", "--duration", 600) as receiver,
        end(walls[1], "transmit", radios.far, "--duration", 600, "--slots", "sent.slots") as sender,
    ):
        for job in (receiver, sender):
            job.says("clock is not set: it says 1970")
        hear_more()
        walls[1].step(0.0)
        sender.says("clock was set")
        hear_more()
        walls[0].step(0.0)
        receiver.says("a new run begins. If")
        hear_more(3)
        receiver.result(signal.SIGINT)
        sender.result(signal.SIGINT)
    with Campaign(Path("a.db")) as campaign:
        before, _ = campaign.runs()
        (early_s, late_s) = (row[0] for row in campaign.rows("SELECT max(time_s) FROM rss GROUP BY run ORDER BY run"))
        assert campaign.rows("SELECT count(*) FROM rss WHERE NOT detected") == [(0,)]
    assert before.run.settings["clock_step_s"] == pytest.approx(-behind_s, abs=0.05)
    assert early_s < 2000 and 0 < late_s - (early_s - behind_s) < 120
    assert read_slots(Path("sent.slots"))[DWELL_S][-1][1] * DWELL_S == pytest.approx(time.time(), abs=60)


def test_a_radio_that_never_comes_ends_a_run_that_has_a_duration():
    radio = f"pluto:ip:127.0.0.1:{free_port()}"
    done = run("campaign", "transmit", "campaign.toml", "--radio", radio, "--duration", 0.1, status=1)
    assert "never came up" in done.stderr


def test_a_step_is_followed_only_once_it_has_lasted_and_then_by_whole_sweeps(monkeypatch):
    now = {"steady": 50.0, "step": 0.0}
    monkeypatch.setattr(clock, "_steady_s", lambda: now["steady"])
    monkeypatch.setattr(clock.time, "time", lambda: 1.7e9 + now["steady"] + now["step"])
    slots, moves = clock.SlotClock(), []
    for wait_s, step_s in [(1, 100), (10, 100), (1, 0), (30, 100), (19, 100), (2, 100), (60, 100)]:
        now.update(steady=now["steady"] + wait_s, step=step_s)
        moves.append(slots.follow_step(24.0))
    assert moves == [0, 0, 0, 0, 0, 96, 0]


def test_a_look_that_was_stalled_across_the_tones_proves_nothing():
    schedule = Schedule(Link(frequencies_hz=[1e9]))
    stalled = [(0.0, 0.02), (0.04, 0.06), (0.08, 0.92), (0.93, 0.95)]
    assert SlotTiming(schedule, stalled, [False] * 4).sure_look() is None
    assert SlotTiming(schedule, [(0.0, 0.1), (0.45, 0.55), (0.9, 1.0)], [False] * 3).sure_look() == 1
    into_the_next = [(0.8, 0.82), (0.88, 0.91), (0.92, 1.2)]
    assert SlotTiming(schedule, into_the_next, [True] * 3).whole_look() is None


@pytest.mark.parametrize("noise_db", [-60, 0, 5])
def test_the_pilot_is_heard_when_it_is_sent_and_only_then(noise_db):
    schedule, random = Schedule(Link(frequencies_hz=[1e9])), np.random.default_rng(0)
    comb, turn = schedule.comb(4e6), np.exp(2j * np.pi * 123456 / 4e6 * np.arange(16000))
    for loop, sent in [(comb, False), (with_pilot(comb, schedule.pilot_hz, 4e6), True)] * 20:
        noise = random.standard_normal(32000).view(complex) * 10 ** (noise_db / 20) / 2**0.5 / 3
        assert has_pilot(np.resize(loop, 16000) * turn + noise, schedule.pilot_hz + 123456, 4e6, 0.0) == sent

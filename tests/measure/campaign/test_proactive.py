"""The proactive strategy over the air, on a tide fast enough for it to learn in seconds."""

import signal
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from sdrlab.analysis.live_slots import Role, live_slots
from sdrlab.radios.emulator.air import FrontEnd, Impairments, prepare
from sdrlab.radios.emulator.iiod import Server
from sdrlab.radios.emulator.pluto import EmulatedPluto
from sdrlab.store.campaign import Campaign
from tests.commands import background, cuttable, free_port, wait_until
from tests.links import C

CHANNELS_HZ = [5180e6, 5400e6, 5600e6, 5825e6]
THRESHOLD_DBFS = -42
LINK = f"""
frequencies_hz = {CHANNELS_HZ}
distance_m = 1000
k_factor = inf
polarization = "horizontal"
campaign = {{ dwell_s = 0.2 }}
tx = {{ antenna_m = 20, power_dbm = -10, gain_dbi = 0, eirp_limit_dbm = 20 }}
rx = {{ antenna_m = 10, radio_gain_db = 40 }}
"""


def tide_m(time_s):
    return 1.5 * np.sin(2 * np.pi * time_s / 60)


def gain(frequency_hz, time_s):
    """Two rays over a flat sea. One alone arrives at −39 dBFS, and each channel fades every 6 s or so."""
    water_m = tide_m(time_s)
    extra_m = np.hypot(1000, 30 - 2 * water_m) - np.hypot(1000, 10)
    return 1e-3 * (1 - 0.98 * np.exp(-2j * np.pi * frequency_hz * extra_m / C))


@contextmanager
def tidal_plutos():
    prepare()
    radios = [EmulatedPluto(FrontEnd(errors=Impairments()), name, True, lambda *_, **__: None) for name in "ab"]
    radios[0].sender = radios[1].front
    radios[0].path = lambda frequency_hz: gain(frequency_hz, time.time())
    with ExitStack() as stack:
        servers = [stack.enter_context(Server(0, radio)) for radio in radios]
        for server in servers:
            threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
            stack.callback(server.shutdown)
        yield [f"pluto:ip:127.0.0.1:{server.server_address[1]}" for server in servers]


def stored():
    with Campaign(Path("a.db")) as campaign:
        return live_slots(campaign)


def count(role):
    return 0 if (slots := stored()) is None else np.count_nonzero(slots.role == role)


def test_proactive_learns_the_tide_and_each_slot_keeps_its_role_when_control_is_cut():
    Path("campaign.toml").write_text(LINK)
    times_s = np.arange(int(time.time()) - 10, time.time() + 600, 1.0)
    Path("tide.csv").write_text("time,level_m\n" + "".join(f"{at:.0f},{tide_m(at):.4f}\n" for at in times_s))
    port = free_port()
    with tidal_plutos() as (near, far), cuttable(port) as path:
        send = ("transmit", "campaign.toml", "--radio", far, "--control", f"tcp://127.0.0.1:{port}", "--slots", "sent")
        receive = ("receive", "campaign.toml", "--radio", near, "--control", path.endpoint, "--db", "a.db", "--json")
        hop = ("--hop", "proactive", "--threshold", THRESHOLD_DBFS, "--probe-budget", 0.3, "--tide", "tide.csv")
        with background("campaign", *send), background("campaign", *receive, *hop) as receiver:
            receiver.says("confirms hops")
            wait_until(lambda: time.sleep(0.3) or count(Role.IN_USE) >= 40)
            path.cut()
            cut_s, before = time.time(), count(Role.FALLBACK)
            wait_until(lambda: time.sleep(0.1) or count(Role.FALLBACK) >= before + 5)
            found = receiver.result(signal.SIGINT)["hopping"]
    slots = stored()
    (live,) = slots.settings.values()
    assert live | {"duty_cycle": 0} == {
        "strategy": "proactive",
        "threshold_dbm": THRESHOLD_DBFS,
        "unit": "dBFS",
        "probe_budget": 0.3,
        "dwell_s": 0.2,
        "duty_cycle": 0,
    }
    assert found["forecast_slots"] >= 5
    assert np.count_nonzero(slots.role == Role.PROBE) == pytest.approx(found["probes"], abs=2) and found["probes"] >= 8
    late = slots.time_s > cut_s + 0.5
    assert (slots.role[late] == Role.FALLBACK).all()
    assert (slots.channel_hz[late] == np.take(CHANNELS_HZ, (slots.time_s[late] // 0.2).astype(int) % 4)).all()
    learnt = np.flatnonzero(slots.role == Role.IN_USE)[-15:]
    truth_db = 21 + 20 * np.log10(np.abs(gain(np.array(CHANNELS_HZ), slots.time_s[learnt, None])))
    assert slots.level[learnt].mean() > truth_db.max(axis=1).mean() - 2

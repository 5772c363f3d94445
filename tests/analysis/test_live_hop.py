"""`hop` on a campaign that hopped live, whose slots are written out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdrlab import api
from sdrlab.analysis.live_slots import Role, marked_duty_cycle
from sdrlab.data.records import Batch, Rss, Run
from sdrlab.store.campaign import Campaign
from sdrlab.store.sent_slots import SlotRecord
from tests.commands import result
from tests.links import START_S, as_link, tide_m

LOW, HIGH = 5.18e9, 5.825e9
LIVE = {"strategy": "active", "threshold_dbm": -64, "unit": "dBm", "probe_budget": 0.01, "dwell_s": 1, "duty_cycle": 1}


def store(*stretches, start_s=START_S, settings=None):
    """Each stretch is a count of slots, their channels in turn, their level or None, and their role."""
    slots = [(hz[at % len(hz)], level, role) for count, hz, level, role in stretches for at in range(count)]
    noise_db = np.random.default_rng(0).normal(0, 0.05, len(slots))
    records = [
        Rss(
            seq=at,
            time_s=start_s + at,
            sample=0.0,
            duration_s=0.004,
            carrier_hz=frequency_hz,
            channel_hz=frequency_hz,
            detected=level is not None,
            power_dbfs=(level or -90) + noise_db[at],
            noise_dbfs=-100.0,
            full_scale_dbm=0.0,
            duty_cycle=marked_duty_cycle(1.0, role),
            offset_hz=0.0,
            bandwidth_hz=250.0,
        )
        for at, (frequency_hz, level, role) in enumerate(slots)
    ]
    with Campaign(Path("a.db"), write=True) as campaign:
        campaign.add([Batch(Run(settings={"live": LIVE} if settings is None else settings), records, len(records))])


def live_run():
    store(
        (10, [LOW, HIGH], -55, Role.FALLBACK),
        (36, [LOW], -55, Role.IN_USE),
        (4, [LOW], None, Role.IN_USE),
        (2, [HIGH], -55, Role.PROBE),
        (30, [HIGH], -55, Role.IN_USE),
        (20, [LOW, HIGH], None, Role.FALLBACK),
        (20, [LOW, HIGH], -55, Role.FALLBACK),
    )


def test_what_it_achieved_stands_beside_the_prediction():
    """Four confirmed slots were lost, of the hundred in which the transmitter was on and nothing was probed."""
    live_run()
    gauge_s = START_S + np.arange(-3600, 3600, 600)
    found = api.hop("a.db", link=as_link(), tide=pd.DataFrame({"time": gauge_s, "tide_m": tide_m(gauge_s)}))
    live = found.strategies.active
    assert (live.outage_fraction, live.hops, live.probes, live.not_received) == (0.04, 1, 2, 4)
    assert live.mean_rss_dbm == pytest.approx(0.96 * -55 + 0.04 * -90, abs=0.05)
    assert found.live.outage_in_control == 4 / 70 and found.left_out_s == 20
    assert [each.kind for each in found.findings] == ["outage"]
    assert live.predicted.mean_rss_dbm <= found.live.predicted.oracle.mean_rss_dbm
    assert result("report", "a.db", "--out", "a.html")["live"]["hops"] == 1


def test_a_sweep_in_the_same_database_is_replayed_apart():
    live_run()
    store((40, [LOW, HIGH], -50, Role.FALLBACK), start_s=START_S + 1000, settings={})
    found = api.hop("a.db", threshold_dbm=-64)
    assert found.steps == 20 and found.strategies.fixed.outage_fraction == 0 and found.live.outage_fraction == 0.04


def test_slots_that_were_confirmed_but_not_sent_are_left_out_by_the_transmitters_record():
    live_run()
    with SlotRecord(Path("tx.slots"), 1.0, [LOW, HIGH]) as record:
        for slot in [*range(-5, 46), *range(50, 82), *range(102, 130)]:
            record.sent(int(START_S) + slot)
    result("import", "tx.slots", "--db", "a.db")
    assert api.hop("a.db").live.outage_fraction == 0

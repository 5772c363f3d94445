"""A transmitter that stops is no fade, however briefly; a path that is blocked while it sends is one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from sdrlab import api
from sdrlab.data.records import Batch, Rss, Run
from sdrlab.errors import InputError
from sdrlab.store.campaign import Campaign
from sdrlab.store.sent_slots import SlotRecord, import_slots, read_slots
from sdrlab.units import parse_time
from tests.commands import result

FIRST = 1_780_000_008  # a slot of one second, on the first of 24 channels
CHANNELS_HZ = 5.18e9 + 20e6 * np.arange(24)
SLOTS = 24 * 20
FLOOR_DBFS = -68.0
FIXTURE = Path(__file__).parents[2] / "fixtures/sent-v1.slots"


def campaign(lost=(), gain_db=0.0, settings=None):
    """A flat channel, 38 dB over the floor, but for `gain_db` in each slot."""
    level_dbfs = np.random.default_rng(0).normal(-30, 0.1, SLOTS) + gain_db
    level_dbfs[list(lost)] = -np.inf
    records = [
        Rss(
            seq=at,
            time_s=FIRST + at + 0.5,
            sample=0.0,
            duration_s=0.004,
            carrier_hz=CHANNELS_HZ[at % 24],
            channel_hz=CHANNELS_HZ[at % 24],
            detected=level > FLOOR_DBFS,
            power_dbfs=max(level, FLOOR_DBFS),
            noise_dbfs=-80.0,
            offset_hz=0.0,
            bandwidth_hz=250.0,
        )
        for at, level in enumerate(level_dbfs.tolist())
    ]
    with Campaign(Path("a.db"), write=True) as stored:
        stored.add([Batch(Run(settings=settings or {}), records, SLOTS)])
    return "a.db"


def transmitter_sent(unsent=(), ahead=0, slots=range(-30, SLOTS + 30)):
    with SlotRecord(Path("tx.slots"), 1.0, CHANNELS_HZ) as record:
        for slot in slots:
            if slot not in unsent:
                record.sent(FIRST + slot + ahead)
    with Campaign(Path("a.db"), write=True) as stored:
        return import_slots(Path("tx.slots"), stored)


def outages(found):
    spans = [(each.start, each.end) for each in found.findings if each.kind == "outage"]
    return [tuple(parse_time(text) - FIRST for text in span) for span in spans]


@pytest.mark.parametrize("silent_s", [2, 17, 50, 130])
def test_a_restart_is_an_outage_and_no_fade(silent_s):
    found = api.hop(campaign(range(200, 200 + silent_s)), threshold_dbm=-40)
    assert outages(found) == [pytest.approx((199.5, 200.5 + silent_s), abs=1)]
    assert found.deepest_fade.depth_db < 1 and found.deepest_fade.gain_db < 1
    assert {score.outage_fraction for score in found.strategies.values()} == {0}
    assert found.left_out_s == pytest.approx(silent_s + 1)


def test_the_user_may_count_it_and_an_export_shows_it_too():
    found = api.hop(campaign(range(192, 216)), threshold_dbm=-40, count_outages=True)
    assert found.strategies.oracle.outage_fraction == pytest.approx(1 / 20) and len(outages(found)) == 1
    result("export", "a.db", "a.csv")
    assert api.hop("a.csv", threshold_dbm=-40).deepest_fade.depth_db < 1


def test_one_missed_slot_counts_against_its_channel_but_has_no_depth():
    found = api.hop(campaign([100]), threshold_dbm=-40)
    assert found.deepest_fade.depth_db < 1 and found.channel_availability[100 % 24].not_received == 1


def test_a_null_that_takes_neighbouring_channels_under_the_floor_is_a_fade():
    slot = np.arange(SLOTS)
    gain_db = -48 * np.exp(-(((slot - 240) / 130) ** 2) - ((slot % 24 - 12) / 5) ** 2)
    found = api.hop(campaign(gain_db=gain_db), threshold_dbm=-40)
    assert not outages(found) and not found.deepest_fade.received


@pytest.mark.parametrize(("ahead", "skew_s"), [(0, 0.0), (7, 7.0), (24 * 150 + 7, 7.0)])
def test_the_transmitters_record_tells_its_own_stop_from_a_ship(ahead, skew_s):
    """The receiver knows the other clock only within a sweep, so one that is an hour ahead must be found."""
    campaign([*range(100, 117), *range(300, 380)], settings={"skews": [[FIRST, skew_s]]})
    assert len(outages(api.hop("a.db", threshold_dbm=-40))) == 2
    assert transmitter_sent(range(100, 117), ahead) == SLOTS + 60 - 17
    found = api.hop("a.db", threshold_dbm=-40)
    assert outages(found) == [pytest.approx((99.5, 117.5), abs=1)] and "own record" in found.findings[0].message
    assert (
        found.deepest_fade.depth_db == pytest.approx(38, abs=0.5) and found.strategies.oracle.outage_fraction == 2 / 20
    )


def test_a_record_that_the_receptions_contradict_proves_no_fade():
    campaign(range(400, 417))
    transmitter_sent(range(50, 300))
    found = api.hop("a.db", threshold_dbm=-40)
    assert found.deepest_fade.depth_db < 1 and "Import all its files" in " ".join(found.warnings)


def test_a_restart_with_the_clock_set_back_proves_no_fade():
    campaign(range(200, 213))
    transmitter_sent(slots=range(-30, 200))
    transmitter_sent(slots=range(213, SLOTS + 30), ahead=-24)
    found = api.hop("a.db", threshold_dbm=-40)
    assert found.deepest_fade.depth_db < 1 and "slots twice" in " ".join(found.warnings)


def test_the_first_part_of_a_record_by_a_clock_that_is_ahead_proves_no_fade():
    campaign(range(200, 213))
    transmitter_sent(slots=range(-300, 200), ahead=24)
    assert api.hop("a.db", threshold_dbm=-40).deepest_fade.depth_db < 1


def test_another_transmitters_record_is_refused():
    with Campaign(Path(campaign()), write=True) as stored, pytest.raises(InputError, match="other channels"):
        import_slots(FIXTURE, stored)


def test_a_record_that_has_grown_adds_only_what_is_new():
    campaign()
    assert [transmitter_sent(slots=slots) for slots in (range(100), range(0), range(110, 130))] == [100, 0, 20]


def test_the_first_version_of_the_file_opens_and_can_be_added_to_after_a_power_cut():
    path = Path(shutil.copy(FIXTURE, "tx.slots"))
    path.write_bytes(path.read_bytes()[:-9])
    with SlotRecord(path, 0.5, CHANNELS_HZ) as record:
        record.sent(3_560_000_100)
    assert read_slots(path) == {0.5: [(3_560_000_000, 3_560_000_009), (3_560_000_100, 3_560_000_100)]}
    Path("notes.txt").write_text("mine")
    with pytest.raises(InputError, match="left alone"):
        SlotRecord(Path("notes.txt"), 1.0, CHANNELS_HZ)


def test_slots_that_could_not_be_written_are_made_up_for():
    Path("folder").write_text("in the way")
    with SlotRecord(Path("folder/tx.slots"), 1.0, CHANNELS_HZ) as record:
        for slot in (1, 2, 5):
            record.sent(slot)
        assert record.unwritten == 3
        Path("folder").unlink()
        record.sent(6)
    assert read_slots(record.path) == {1.0: [(1, 2), (5, 6)]}

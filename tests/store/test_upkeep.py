"""Damage, read-only media, locks, full disks and thinning."""

import os
import shutil
import sqlite3
import struct
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from sdrlab import api
from sdrlab.analysis.channel.sounding import describe_sounding
from sdrlab.api import amending
from sdrlab.data.records import Batch, Run
from sdrlab.store.campaign import Campaign
from sdrlab.store.contents import contents
from sdrlab.store.faults import CampaignLocked, DiskFull
from sdrlab.store.salvaging import salvage
from tests.commands import refusal, result
from tests.measuring import profile_record
from tests.store.campaigns import START_S, store, stored, tone

PAGE = 4096
NEW = Path("saved.db")


def mixed():
    return store(
        "a.db", [tone(seq) if seq % 50 else profile_record(seq, 2046, time_s=START_S + seq) for seq in range(600)]
    )


def spoil(db, table, kind):
    """Overwrite one page, which SQLite's own statistics choose; returns how many cells it had."""
    sql = f"SELECT pageno, ncell FROM dbstat WHERE name = '{table}' AND pagetype = '{kind}'"
    pages = stored(db, sql)
    number, cells = pages[len(pages) // 2]
    with db.open("r+b") as file:
        file.seek((number - 1) * PAGE)
        file.write(b"\xa5" * PAGE)
    return cells


@pytest.mark.parametrize(
    ("table", "kind"), [("rss", "leaf"), ("rss", "internal"), ("profile", "leaf"), ("runs", "leaf")]
)
def test_a_bad_page_costs_only_its_own_records(table, kind):
    db = mixed()
    whole = {name: set(stored(db, f"SELECT * FROM {name}")) for name in ("rss", "profile")}
    gone = spoil(db, table, kind) * (table != "runs")
    before = db.read_bytes()
    if (table, kind) == ("rss", "leaf"):
        assert "sdrlab salvage a.db" in refusal("info", db)
        found = result("salvage", db, NEW)
    else:
        found = salvage(db, NEW).to_dict()
    assert (found["records"], found["lost"]) == (600 - gone, gone) and found["bad_pages"] >= 1
    assert all(set(stored(NEW, f"SELECT * FROM {name}")) <= rows for name, rows in whole.items())
    assert contents(NEW).runs[0].id == "one" and db.read_bytes() == before
    assert bool(found["warnings"]) == (table == "runs")


def test_a_bad_response_a_lost_header_and_amendments_in_the_log_are_salvaged():
    db = mixed()
    spoil(db, "profile", "overflow")
    with closing(sqlite3.connect(db)) as holder:
        holder.execute("SELECT * FROM runs").fetchall()
        amending.exclude(db, START_S, START_S + 2, reason="", undo=False)
        store(db, [tone(600)], 601)
        for ending in ("", "-wal"):
            shutil.copy(f"a.db{ending}", f"b.db{ending}")
    with Path("b.db").open("r+b") as file:
        file.write(struct.pack("100x"))
    found = salvage(Path("b.db"), NEW)
    assert (found.records, found.lost, found.lost_responses) == (601, 0, 1)
    assert [period.records for period in contents(NEW).excluded] == [2]


@pytest.mark.parametrize("endings", [("",), ("", "-wal"), ("", "-wal", "-shm")])
def test_read_only_media_open(endings):
    db = store("a.db", [tone(0)])
    with tempfile.TemporaryDirectory() as name, closing(sqlite3.connect(db)) as holder:
        holder.execute("SELECT * FROM runs").fetchall()
        store(db, [tone(1)], 2)
        folder = Path(name)
        for ending in endings:
            Path(shutil.copy(f"a.db{ending}", folder)).chmod(0o444)
        folder.chmod(0o555)
        before, user = {file: file.read_bytes() for file in folder.iterdir()}, os.geteuid()
        os.seteuid(user or 65534)  # permissions do not hold for root
        try:
            counts = contents(folder / db).records, len(load(folder / db))
        finally:
            os.seteuid(user)
        assert counts == (min(len(endings), 2),) * 2
        assert {file: file.read_bytes() for file in folder.iterdir()} == before


def load(db):
    with Campaign(db) as campaign:
        return campaign.columns("rss", ("seq",))["seq"]


def test_a_lock_and_a_full_disk_are_told_apart():
    batch = Batch(Run(), [profile_record(0, 2046)], 1)
    with Campaign(mixed(), write=True) as campaign, Campaign(campaign.path) as other:
        campaign.rows("PRAGMA busy_timeout = 0")
        with other.transaction(), pytest.raises(CampaignLocked):
            campaign.add([batch])
        campaign.rows("PRAGMA max_page_count = 1")
        with pytest.raises(DiskFull):
            campaign.add([batch])


@pytest.mark.parametrize("released", [False, True])
def test_thinning_keeps_every_figure_and_shortens_the_file(released):
    heard = {"snr_db": 30.0, "dynamic_range_db": 40.0, "mean_delay_s": 1e-8, "rms_delay_spread_s": 2e-8}
    heard |= {"first_path_s": 0.0}
    missed = {"detected": False, "response": None}
    records = [profile_record(seq, 400, time_s=START_S + seq, **heard if seq % 5 else missed) for seq in range(1000)]
    db = store("a.db", records)
    if released:
        with closing(sqlite3.connect(db)) as old:
            old.executescript("PRAGMA auto_vacuum = NONE; VACUUM")
    before, size = api.records(db, "profile"), db.stat().st_size
    with Campaign(db) as writer:
        writer.runs()
        found = amending.thin(db, every_s=10.0, drop_all=False, before_s=None, dry_run=False)
        assert (found.dropped, found.kept, bool(found.warnings)) == (700, 100, released)
    assert result("thin", db, "--every", "10s")["dropped"] == 0
    assert db.stat().st_size < size / 4
    assert api.records(db, "profile").equals(before)
    assert (api.delay_profiles(db)["time_s"] - START_S).tolist() == [*range(1, 1000, 10)]
    with Campaign(db) as campaign:
        assert describe_sounding(campaign).summary().detected_fraction == pytest.approx(0.8, abs=0.03)

import shutil
import sqlite3
from pathlib import Path

import pytest

from sdrlab.data.records import FIELDS, Batch, Run
from sdrlab.errors import InputError
from sdrlab.store.campaign import Campaign
from sdrlab.store.spool import Spool
from sdrlab.transport.sender import store_spool
from tests.commands import ROOT
from tests.measuring import plain, profile_record, rss_record

DB = Path("campaign.db")
RECORDS = [
    rss_record(0),
    profile_record(1),
    rss_record(3, detected=False, gain_db=30.0),
    profile_record(4, response=None, paths=[]),
]


def everything(campaign):
    return sorted(
        (plain(record) for kind in FIELDS for record in campaign.records(kind)), key=lambda values: values["seq"]
    )


def test_records_come_back_whole_once_and_a_hole_is_counted():
    run = Run(simulated=True, settings={"source": "'); DROP TABLE rss; --"})
    with Campaign(DB, write=True) as campaign:
        assert campaign.add([Batch(run, RECORDS[:2], 2)]) == 2
        assert campaign.add([Batch(run, RECORDS, 6), Batch(run, RECORDS[:1], 1)]) == 2
    with Campaign(DB) as campaign:
        (stored,) = campaign.runs()
        assert (stored.run, stored.lost, stored.stored) == (run, 2, {"rss": 2, "profile": 2})
        assert everything(campaign) == [*map(plain, RECORDS)]
        for kind, names in FIELDS.items():
            assert [row[1] for row in campaign.rows(f"PRAGMA table_info({kind})")] == ["run", *names]


def test_other_files_are_left_alone():
    Path("notes.db").write_text("field notes")
    with sqlite3.connect("other.db") as other:
        other.execute("CREATE TABLE theirs (x)")
    Campaign(DB, write=True).close()
    with sqlite3.connect(DB) as newer:
        newer.execute("PRAGMA user_version = 999")
    newer.close()
    for name, words in (("notes.db", "not a campaign"), ("other.db", "not a campaign"), (DB, "Upgrade")):
        before = Path(name).read_bytes()
        with pytest.raises(InputError, match=words):
            Campaign(Path(name), write=True)
        assert Path(name).read_bytes() == before


@pytest.mark.parametrize("name", ["campaign-v1.db", "run-v1.spool"])
def test_released_formats_open_whole(name):
    shutil.copy(ROOT / "tests/fixtures" / name, name)
    if name.endswith(".spool"):
        store_spool(Spool(Path(name)), DB)
    with Campaign(DB if DB.exists() else Path(name)) as campaign:
        assert everything(campaign) == [*map(plain, RECORDS)]
        assert [(stored.run.settings, stored.lost) for stored in campaign.runs()] == [({"source": "fixture"}, 1)]


def test_a_released_tally_is_counted():
    for name in ("run-v1.spool", "run-v1.tally"):
        shutil.copy(ROOT / "tests/fixtures" / name, name)
    store_spool(Spool(Path("run-v1.spool")), DB)
    with Campaign(DB) as campaign:
        assert [stored.lost for stored in campaign.runs()] == [100 - len(RECORDS)]

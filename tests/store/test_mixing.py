"""What must not get into a campaign's readings: partial sums, other units, doubles and amendments that were undone."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from sdrlab import api
from sdrlab.analysis.logs.sweeps import sweeps
from sdrlab.analysis.readings import load_readings, record_readings
from sdrlab.api import amending, campaigns
from sdrlab.data.readings import Readings
from sdrlab.errors import InputError
from sdrlab.store.contents import contents
from sdrlab.store.salvaging import salvage
from tests.store.campaigns import START_S, cut_short, store, stored, tone
from tests.store.test_amending import A_DEGREE, TABLE, apply, bring_in, shift

THREE_DB = 4.771  # three equal tones over one


def tones(count, spread_db=1.0):
    levels = -30 + spread_db * np.random.default_rng(0).standard_normal(count)
    return [tone(seq, time_s=START_S + seq // 3 * 1.013, power_dbfs=levels[seq // 3]) for seq in range(3 * count)]


def export(db, name, what="readings"):
    campaigns.export(Path(db), Path(name), what=what, run=None, overwrite=True)
    return name


def unshift(db):
    amending.shift(db, [], every=True, by_s=None, start_s=None, undo=True)


def test_a_reading_that_lost_a_tone_is_no_fade():
    records = [record for record in tones(10, 0) if record.seq not in (4, 12, 13, 29)]
    found = load_readings(store("a.db", records, 30))
    assert found.rss_dbm == pytest.approx([-30 + THREE_DB] * 7, abs=1e-3)
    assert "3 readings have lost" in found.warnings[0] and "spool" in found.warnings[1]
    assert record_readings(records).rss_dbm == pytest.approx([-30 + THREE_DB] * 10, abs=1e-3)
    salvage(Path("a.db"), Path("b.db"))
    assert "salvaged" in (said := load_readings(Path("b.db")).warnings[1]) and "spool" not in said
    few = [record for record in tones(10, 0) if record.seq < 3 or record.seq % 3 == 0]
    assert len(load_readings(store("c.db", few, 30, settings={"tones_hz": [1, 2, 3]}))) == 1


def test_an_export_of_tones_is_summed():
    db = store("a.db", tones(5, 0), simulated=True)
    apply(TABLE, db)
    assert bring_in(export(db, "rss.csv", "rss"), "b.db").records == 5
    for name in ("rss.csv", "b.db"):
        found = load_readings(Path(name))
        assert found.rss_dbm == pytest.approx([-45 + THREE_DB] * 5, abs=1e-3)
        assert (found.unit, found.simulated) == ("dBm", True)


def test_units_and_tables_without_times_do_not_mix():
    db = store("a.db", tones(9))
    apply(TABLE, Path(shutil.copy(db, "k.db")))
    Path("un.csv").write_text("frequency_hz,rss_dbfs\n2412e6,-50\n2432e6,-51\n")
    export(db, "a.csv")
    bring_in(export("k.db", "k.csv"), "dbm.db"), bring_in("un.csv", "un.db")
    for words, file, into in (("in dBm", "a.csv", "dbm.db"), ("has none", "k.csv", "un.db")):
        with pytest.raises(InputError, match=words):
            bring_in(file, into)
    for other in ("dbm.db", "un.db"):
        with pytest.raises(InputError, match="another `db`"):
            amending.merge([Path(other)], db)
    before = load_readings(db)
    assert contents(db).records == 27
    for file, records in (("k.csv", 9), ("un.csv", 2)):
        found = bring_in(file, db)
        assert found.records == records and "will leave it out" in " ".join(found.warnings)
    after = load_readings(db)
    assert (after.rss_dbm.tolist(), after.time_s.tolist()) == (before.rss_dbm.tolist(), before.time_s.tolist())
    assert "un.csv are left out" in after.warnings[0] and "k.csv are left out" in after.warnings[1]


def test_an_export_under_another_shift_does_not_double():
    db = store("a.db", tones(20))
    untouched = shutil.copy(db, "b.db")
    shift(db, -3600.25)
    export(db, "a.csv")
    shift(db, 5.0), unshift(db)
    assert bring_in("a.csv", db).records == 0
    with pytest.raises(InputError, match="at other times"):
        bring_in("a.csv", untouched)


def test_a_campaign_is_not_merged_onto_its_export():
    db = store("a.db", tones(9))
    bring_in(export(db, "a.csv"), "all.db")
    with pytest.raises(InputError, match=r"sdrlab merge a\.db all\.db --db NEW"):
        amending.merge([db], Path("all.db"))
    amending.merge([db, Path("all.db")], Path("new.db"))
    assert len(load_readings(Path("new.db"))) == len(load_readings(Path("all.db"))) == 9


def test_a_backup_fills_holes_and_restores_nothing_that_was_undone():
    db, backup = store("a.db", tones(8), 27), store("backup.db", tones(9))
    for each in (db, backup):
        amending.locate(each, **A_DEGREE, overwrite=False)
        assert shift(each, 60.0).warnings == []
        amending.exclude(each, START_S, START_S + 62, reason="", undo=False)
    unshift(db), amending.unlocate(db, overwrite=False), amending.exclude(db, None, None, reason="", undo=True)
    said = " ".join(amending.merge([backup], db).warnings)
    assert said.count("not brought in") == 2 and "still does not" in said
    found = api.readings(db)
    assert (len(found), found["time_s"][0]) == (9, START_S)
    assert stored(db, "SELECT count(distance_m) FROM rss") == [(0,)]
    with cut_short(3):
        amending.merge([backup], Path("new.db"))
    said = " ".join(amending.merge([backup], Path("new.db")).warnings)
    assert all(words in said for words in ("has the shift of +60 s", "has the locate", "now holds for every run"))
    assert api.readings("new.db").equals(api.readings(backup))


def test_live_hopping_is_not_replayed_and_long_dwells_are():
    def log(channels):
        count = len(channels)
        hertz, time_s = 2.4e9 + 2e7 * np.array(channels), np.arange(count, dtype=float)
        return Readings(
            source="a", rss_dbm=np.zeros(count), received=np.ones(count, bool), time_s=time_s, frequency_hz=hertz
        )

    with pytest.raises(InputError, match=r"of 69 readings.*live hopping"):
        sweeps(log([0] * 20 + [1, 2, 3] + [0] * 20 + [1, 2, 3] + [0] * 23))
    assert len(sweeps(log(np.repeat([0, 1, 2, 3] * 5, 30))).row) == 5

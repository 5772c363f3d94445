"""Small campaigns for the tests of the store, and a way to cut a job short."""

import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from sdrlab.data.records import Batch, Run
from sdrlab.store.campaign import Campaign
from tests.measuring import rss_record

START_S = 1_780_272_000  # 2026-06-01T00:00:00Z


def tone(seq, **fields):
    usual = {"time_s": START_S + seq, "carrier_hz": 2412e6, "channel_hz": 2412e6, "gain_db": 20.0}
    return rss_record(seq, **usual | {"power_dbfs": -30 - seq % 7 / 3} | fields)


def store(name, records, produced=None, **run):
    run = Run(**{"id": "one", "settings": {"radio": {"serial": "example"}}} | run)
    with Campaign(Path(name), write=True) as campaign:
        campaign.add([Batch(run, records, produced or len(records))])
    return Path(name)


def stored(name, sql):
    """As another program would read it."""
    with closing(sqlite3.connect(name)) as db:
        return db.execute(sql).fetchall()


class Cut(Exception):
    pass


@contextmanager
def cut_short(turns):
    """End the job when it asks for one turn more than this."""
    left = iter(range(turns))

    def give_way(_):
        if next(left, None) is None:
            raise Cut

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Campaign, "give_way", give_way)
        with pytest.raises(Cut):
            yield

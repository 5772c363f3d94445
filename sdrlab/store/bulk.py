"""Writing rows without the checks and the bookkeeping of `Campaign.add`, for the benchmark."""

import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from sdrlab.data.records import FIELDS
from sdrlab.store.campaign import Campaign


def insert_bare(path: Path, kind: str, batches: list[list[tuple[Any, ...]]]) -> None:
    """Plain `executemany` of ready rows into run 1, with a durable commit for each batch."""
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA synchronous = FULL")
        for rows in batches:
            with db:
                db.executemany(f"INSERT INTO {kind} VALUES (1{', ?' * len(FIELDS[kind])})", rows)


def insert_levels(campaign: Campaign, rows: Iterable[Sequence[float]]) -> None:
    """Detected tones of run 1, at a full scale of −30 dBm, from rows of `seq`, time, channel and dBFS."""
    sql = (
        "INSERT INTO rss (run, seq, time_s, channel_hz, power_dbfs, sample, duration_s, detected, noise_dbfs, clipped, "
        "after_gap, gain_db, full_scale_dbm, offset_hz, bandwidth_hz) "
        "VALUES (1, ?, ?, ?, ?, 0, 0.004, 1, -90, 0, 0, 40, -30, 0, 2000)"
    )
    with campaign.transaction():
        campaign.amend(sql, rows)

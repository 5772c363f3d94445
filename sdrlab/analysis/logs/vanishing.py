"""Losses from far above the floor that are over within a sweep or two, as when a transmitter restarts.

A fade that comes over minutes takes a channel down through the levels between. Here each loss is held against the same
channel's readings just before and after it.
"""

from typing import NamedTuple

import numpy as np

from sdrlab.analysis.logs.floor import shortest_unlikely_run
from sdrlab.analysis.logs.losses import Log, Pause
from sdrlab.analysis.logs.spans import runs_of
from sdrlab.arrays import Array

_LEAST_DROP_DB = 10.0
_RARE_STEPS = 2.0  # times the step that a channel's level exceeds once in 200 visits; less takes quick fades for faults
_MOST_STEPS = 20_000  # of each channel


class Vanishings(NamedTuple):
    pauses: list[Pause]
    """Where one channel after another vanished."""
    steep: Array
    """Flags each loss that fell further than the channel ever moves."""


def find_vanishings(log: Log, fewest_rows: int) -> Vanishings:
    """A pause has at least so many lost rows together, and more if single losses are common."""
    drop_db, rare_db = _drops_db(log)
    steep = drop_db > max(_LEAST_DROP_DB, _RARE_STEPS * rare_db)
    if not steep.any():
        return Vanishings([], steep)
    silences = runs_of(~log.received)
    fell, judged = (np.diff(np.r_[0, np.cumsum(flags)][silences])[:, 0] for flags in (steep, np.isfinite(drop_db)))
    singles = np.count_nonzero(fell == 1)
    if singles > 2:
        fewest_rows = max(fewest_rows, round(shortest_unlikely_run(singles, min(singles / log.received.sum(), 0.9))))
    found = silences[(fell >= fewest_rows) & (2 * fell >= judged)]
    return Vanishings([Pause(start - 1, stop, planned=False) for start, stop in found.tolist()], steep)


def _drops_db(log: Log) -> tuple[Array, float]:
    """How far under the weaker of its channel's receptions on either side each loss lies; and the rare step."""
    drop_db, steps_db = np.full(len(log.time_s), np.nan, np.float32), [np.zeros(1)]
    for index in range(log.channel_count):
        rows = np.flatnonzero(log.channel == index)
        heard = log.received[rows]
        level_db = np.r_[np.nan, np.where(heard, log.level_db[rows], np.nan), np.nan]
        changes_db = np.abs(np.diff(level_db))
        steps_db.append(changes_db[np.isfinite(changes_db)][:: len(rows) // _MOST_STEPS + 1])
        starts, stops = runs_of(~heard).T
        beside_db = np.fmin(level_db[starts], level_db[stops + 1])
        drop_db[rows[~heard]] = np.repeat(beside_db, stops - starts) - log.level_db[rows[~heard]]
    return drop_db, float(np.quantile(np.concatenate(steps_db), 0.995))

"""Records whose time cannot be right, such as one in milliseconds, or from a host that booted in 1970."""

from collections.abc import Collection

import numpy as np

from sdrlab.arrays import Array
from sdrlab.units import format_time

LATEST_S = 7.3e9  # the year 2201
_DATED_FROM_S = 3.2e8  # 1980; a recording that does not say when it began counts from 0
_REACH_S = 30 * 86400.0  # a receiver's run has no pause as long as this
_DATED_SHARE = 0.05


def is_plain(earliest_s: float, latest_s: float) -> bool:
    """Whether times that span this much need no closer look."""
    return -LATEST_S < earliest_s <= latest_s < LATEST_S and latest_s - earliest_s < _REACH_S


def find_mistimed(time_s: Array, run: Array, imported: Collection[int] = ()) -> Array:
    """Mark times that are no date, that are undated among dated ones, or that lie far from the rest of their run.

    Each run's records must be together. The `imported` runs may have pauses of any length.
    """
    if not len(time_s) or is_plain(time_s.min(), time_s.max()):
        return np.zeros(len(time_s), bool)
    wrong = ~(np.abs(time_s) < LATEST_S)
    dated = ~wrong & (time_s >= _DATED_FROM_S)
    mostly_dated = 2 * np.count_nonzero(dated) >= np.count_nonzero(~wrong)
    edges = [0, *(np.flatnonzero(np.diff(run)) + 1), len(run)]
    for rows in map(slice, edges, edges[1:]):
        if mostly_dated or (np.count_nonzero(dated[rows]) > 1 and dated[rows].mean() >= _DATED_SHARE):
            wrong[rows] |= ~dated[rows]
        if run[rows.start] not in imported and not wrong[rows].all():
            early_s, late_s = np.quantile(time_s[rows][~wrong[rows]], [0.25, 0.75], method="nearest")
            reach_s = max(_REACH_S, 3 * (late_s - early_s))
            wrong[rows] |= (time_s[rows] < early_s - reach_s) | (time_s[rows] > late_s + reach_s)
    return np.asarray(wrong)


def mistimed_warning(source: str, time_s: Array, run: Array, seq: Array | None = None) -> str:
    """The arrays are those of the mistimed records alone."""
    record = "in" if seq is None else f"record {int(seq[0])} of"
    in_ms = _DATED_FROM_S < time_s[0] / 1e3 < LATEST_S
    when = f"{time_s[0]:.0f}, which may be milliseconds" if in_ms else format_time(time_s[0])
    return (
        f"{source}: {len(time_s)} of the records cannot have been made when they say, and are left out of the "
        f"readings. The first is {record} run {int(run[0])}, timed {when}. "
        "If a whole run's clock was wrong, correct it with sdrlab shift."
    )

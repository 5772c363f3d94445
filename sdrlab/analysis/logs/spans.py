"""Periods of time, as the rows [start, end] of an array."""

from collections.abc import Iterable

import numpy as np

from sdrlab.arrays import Array


def merged(spans_s: Iterable[tuple[float, float]], touching_s: float = 0.0) -> Array:
    """The spans in order, with those that overlap, or come nearer than `touching_s`, made one."""
    found: list[list[float]] = []
    for start_s, end_s in sorted(spans_s):
        if found and start_s < found[-1][1] + touching_s:
            found[-1][1] = max(found[-1][1], end_s)
        else:
            found.append([start_s, end_s])
    return np.array(found).reshape(-1, 2)


def between(spans_s: Array) -> Array:
    """The gaps between spans that are in order."""
    return np.column_stack([spans_s[:-1, 1], spans_s[1:, 0]])


def runs_of(flags: Array) -> Array:
    """The first index of each stretch of true flags, and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def during(time_s: Array, spans_s: Array) -> Array:
    """Whether each time lies strictly inside one of these spans, which are in order and do not overlap."""
    if not len(spans_s):
        return np.zeros(len(time_s), bool)
    span = np.searchsorted(spans_s[:, 0], time_s) - 1
    return np.asarray((span >= 0) & (time_s < spans_s[span, 1]))

"""Settling a receiver's silences by the transmitter's own record of what it sent."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrlab.analysis.logs.spans import between, during, merged, runs_of
from sdrlab.arrays import Array
from sdrlab.store.campaign import StoredRun

_UNSYNCED_S = 60.0  # a power cut takes about half as much from the end of the transmitter's file
_CLOCK_DOUBT_S = 3600.0
_EDGE_SLOTS = 4  # within which the receiver should have heard the transmitter stop, and start again
_MOST_TRIED = 12  # of the longest gaps and silences, for lining the two clocks up


class SentRecord(NamedTuple):
    spans_s: Array
    """When the transmitter was sending, by its own clock."""
    dwell_s: float
    skews_s: Array
    """Rows of the receiver's time, and the transmitter's clock less that. It is known only within a sweep."""
    overlaps: bool
    """Whether two stretches claim the same time, as after a restart with the clock set back."""


class Settled(NamedTuple):
    """Flags for the rows of a log, which are set only where nothing was received."""

    unsent: Array
    sent: Array
    warnings: list[str]


def sent_periods(runs: Sequence[StoredRun]) -> list[SentRecord]:
    """All the transmitter's records in a campaign as one; or an empty list."""
    records = [sent for stored in runs if (sent := stored.run.settings.get("sent"))]
    if not records:
        return []
    dwell_s = min(sent["dwell_s"] for sent in records)
    # A stretch that was imported again after it had grown keeps its latest end.
    ends_s = dict(
        sorted(
            (first * sent["dwell_s"], (last + 1) * sent["dwell_s"]) for sent in records for first, last in sent["slots"]
        )
    )
    spans_s = merged(ends_s.items(), dwell_s / 2)
    skews_s = sorted(
        (time_s + stored.shift_s, skew_s - stored.shift_s)
        for stored in runs
        for time_s, skew_s in stored.run.settings.get("skews", [])
    )
    return [SentRecord(spans_s, dwell_s, np.array(skews_s or [(0.0, 0.0)], float), len(spans_s) < len(ends_s))]


def settle(time_s: Array, received: Array, record: SentRecord) -> Settled:
    """For a log in order of time. A loss that the record does not reach, or cannot be trusted on, gets neither flag."""
    skew = np.maximum(np.searchsorted(record.skews_s[:, 0], time_s, "right") - 1, 0)
    far_s = time_s + record.skews_s[skew, 1]
    far_s = far_s + _clock_error_s(far_s, received, record)
    gaps_s, slack_s = between(record.spans_s), record.dwell_s
    heard_s = np.sort(far_s[received])

    def is_heard(spans_s: Array, after_s: float) -> Array:
        first, last = np.searchsorted(heard_s, (spans_s + np.array([after_s, -slack_s])).T)
        return np.asarray(last > first)

    doubtful = is_heard(gaps_s, _UNSYNCED_S)
    unsent = ~received & during(far_s, merged(map(tuple, gaps_s[~doubtful] + [-slack_s, slack_s])))
    reached = (far_s > record.spans_s[0, 0]) & (far_s < record.spans_s[-1, 1])
    notes = []
    if not (received & reached).any():
        notes.append("the transmitter's record is of other times than the readings, so it settles nothing.")
    elif record.overlaps:
        notes.append("the transmitter's record has some slots twice, as its clock went back, so it proves no fade.")
    elif is_heard(np.vstack([[-np.inf, record.spans_s[0, 0]], gaps_s]), slack_s).any():
        notes.append(
            "the transmitter was heard at times when its record has it silent, so the record proves no fade. "
            "Import all its files."
        )
    # A record that stops while the transmitter was still heard may owe that to its clock, so its end proves nothing.
    proving_s = record.spans_s.copy()
    proving_s[-1, 1] -= _CLOCK_DOUBT_S * (heard_s[-1] > proving_s[-1, 1] + slack_s)
    sent = np.zeros(len(time_s), bool)
    for start, stop in runs_of(~received & ~unsent) if not notes else ():
        sent[start:stop] = during(far_s[start:stop], proving_s).all()
    return Settled(unsent, sent, notes)


def _clock_error_s(far_s: Array, received: Array, record: SentRecord) -> float:
    """What to add to these times, so that most of the record's gaps fall exactly on silences."""
    gaps_s, silences_s = between(record.spans_s), far_s[runs_of(~received) - [0, 1]]
    middles_s = [
        spans_s[np.argsort(-np.diff(spans_s)[:, 0])[:_MOST_TRIED]].mean(axis=1) for spans_s in (gaps_s, silences_s)
    ]
    tried_s = np.r_[0.0, np.subtract.outer(*middles_s).ravel()]
    heard_s, dwell_s = np.sort(far_s[received]), record.dwell_s
    edges_s = gaps_s[:, [0, 0, 1, 1]] + dwell_s * np.array([-_EDGE_SLOTS, 1, -1, _EDGE_SLOTS])
    before, inside, after = np.moveaxis(np.diff(np.searchsorted(heard_s, edges_s - tried_s[:, None, None])) > 0, -1, 0)
    matches = np.count_nonzero(before & after & ~inside, axis=1)
    score = np.where(matches > 0, matches, -0.5) - np.count_nonzero(inside, axis=1)
    best = int(np.argmax(score))
    return float(tried_s[best]) if matches[best] > matches[0] else 0.0

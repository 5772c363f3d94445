"""The readings that a schedule calls for and the log lacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sdrlab.analysis.logs.schedule import TOGETHER, LoggerSchedule
from sdrlab.analysis.logs.spans import during
from sdrlab.arrays import Array

_CHUNK = 1 << 18
_LOSSY = 0.1  # of its visits; a channel that loses more is presumed lost, not unvisited, where the log begins or ends
_SHORTEST_RUN = 20  # cycles between restarts, to show that a reliable channel was taken off the list
_MOST_SILENT = 10  # cycles without a row for each visit that has one; beyond that the logger was not running
_SAME_CHANNEL = 2e-4  # of the frequency, between the link file's and the log's


@dataclass(frozen=True)
class Absences:
    time_s: Array
    frequency_hz: Array


@dataclass(frozen=True)
class _Cycles:
    start_s: Array
    visited: Array
    """[cycle, channel] says whether the log has a row."""
    of_visit: Array
    runs: list[tuple[int, int]]
    """The first and the last visit of each run between pauses and restarts."""


def find_absences(
    schedule: LoggerSchedule, channels_hz: Array, pauses_s: Array, listed_hz: Sequence[float] | None
) -> Absences:
    """Nothing is absent during `pauses_s`, whose rows are a start and an end.

    `listed_hz` are the link file's channels. With None, no channel is sought that was never heard.
    """
    cycles = _tabulate(schedule, pauses_s)
    absent = _absent_visits(schedule, cycles)
    cycle, channel = np.nonzero(absent)
    visit_s = cycles.start_s[cycle] + schedule.offset_s[channel]
    visit_hz = channels_hz[channel]
    if listed_hz is not None:
        for unheard_hz, offset_s in _unheard_channels(schedule, channels_hz, listed_hz, bool(len(cycle))):
            visit_s = np.concatenate([visit_s, cycles.start_s + offset_s])
            visit_hz = np.concatenate([visit_hz, np.full(len(cycles.start_s), unheard_hz)])
    if schedule.dwell:
        time_s, frequency_hz = _dwell_absences(schedule, cycles, channels_hz, Absences(visit_s, visit_hz))
    else:
        copies = round(len(schedule.time_s) / np.count_nonzero(cycles.visited))
        time_s = np.repeat(visit_s, copies)
        frequency_hz = np.repeat(visit_hz, copies)
    if schedule.resolution_s:
        time_s = np.round(time_s / schedule.resolution_s) * schedule.resolution_s
    running = ~during(time_s, pauses_s)
    return Absences(time_s[running], frequency_hz[running])


def _tabulate(schedule: LoggerSchedule, pauses_s: Array) -> _Cycles:
    time_s = schedule.time_s
    long = np.flatnonzero(schedule.advance > 1)
    paused = long[during((time_s[long] + time_s[long + 1]) / 2, pauses_s)]
    breaks = np.union1d(schedule.restarts, paused)
    if schedule.advance[np.setdiff1d(long, breaks)].sum(dtype=np.int64) > _MOST_SILENT * len(time_s):
        breaks = np.union1d(breaks, long)
    of_visit = np.zeros(len(time_s), np.int32)
    of_visit[1:] = schedule.advance
    of_visit[breaks + 1] = 1
    np.cumsum(of_visit, out=of_visit)
    of_visit -= of_visit.min()
    start_s = np.full(of_visit.max() + 1, np.nan)
    visited = np.zeros((len(start_s), len(schedule.offset_s)), bool)
    for first in range(0, len(time_s), _CHUNK):
        rows = slice(first, first + _CHUNK)
        visited[of_visit[rows], schedule.channel[rows]] = True
        implied_s = time_s[rows] - schedule.offset_s[schedule.channel[rows]]
        if schedule.dwell:  # a visit that lost its first readings seems late
            np.fmin.at(start_s, of_visit[rows], implied_s)
        else:
            start_s[of_visit[rows]] = implied_s
    known = np.flatnonzero(np.isfinite(start_s))
    start_s = np.interp(np.arange(len(start_s)), known, start_s[known])
    runs = [(before + 1, last) for before, last in pairwise([-1, *breaks.tolist(), len(time_s) - 1])]
    return _Cycles(start_s, visited, of_visit, runs)


def _absent_visits(schedule: LoggerSchedule, cycles: _Cycles) -> Array:
    """[cycle, channel] says whether the logger was there and left no row."""
    absent = ~cycles.visited & np.isfinite(schedule.offset_s)
    for channel in np.flatnonzero(absent.mean(axis=0) > 0.4):
        gaps = np.diff(np.flatnonzero(cycles.visited[:, channel]))
        if len(gaps) >= 8 and gaps.min() > 1 and np.mean(gaps == gaps.min()) > 0.6:
            absent[:, channel] = False  # it has a longer period of its own
    _spare_unlisted(absent, cycles)
    lossy = absent.mean(axis=0) > _LOSSY
    margin_s = TOGETHER * schedule.cadence.period_s
    for first, last in cycles.runs:
        for visit, outward in ((first, -1), (last, 1)):
            cycle = cycles.of_visit[visit]
            beyond = outward * (schedule.offset_s - schedule.offset_s[schedule.channel[visit]]) > margin_s
            neighbour = np.clip(cycle - outward, cycles.of_visit[first], cycles.of_visit[last])
            doubtful = lossy | (absent[neighbour] & (neighbour != cycle))
            if not doubtful[beyond].all():
                absent[cycle, beyond] = False
    return np.asarray(absent)


def _spare_unlisted(absent: Array, cycles: _Cycles) -> None:
    """A channel that is reliable in some runs, and has no row at all in others, was not measured in those."""
    spans = [slice(cycles.of_visit[first], cycles.of_visit[last] + 1) for first, last in cycles.runs]
    spans = [span for span in spans if span.stop - span.start >= _SHORTEST_RUN]
    if len(spans) < 2:
        return
    heard = np.array([cycles.visited[span].mean(axis=0) for span in spans])
    reliable = ((heard == 0) | (heard > 1 - _LOSSY)).all(axis=0) & heard.any(axis=0)
    for span, share in zip(spans, heard, strict=True):
        absent[span, reliable & (share == 0)] = False


def _dwell_absences(
    schedule: LoggerSchedule, cycles: _Cycles, channels_hz: Array, whole: Absences
) -> tuple[Array, Array]:
    """The times and frequencies of the readings of `whole` visits that are absent, and of those that the rest lack."""
    assert schedule.dwell and schedule.first_row is not None
    tick_s = schedule.dwell.tick_s
    counts = np.diff(schedule.first_row, append=len(schedule.row_s))
    visit = np.repeat(np.arange(len(counts)), counts)
    within_s = np.diff(schedule.row_s)[np.diff(visit) == 0]
    even = tick_s > 0 and np.mean(np.abs(within_s / tick_s - np.maximum(np.round(within_s / tick_s), 1)) < 0.25) > 0.9
    if not even:
        copies = int(np.median(counts))
        return np.repeat(whole.time_s, copies), np.repeat(whole.frequency_hz, copies)

    ticks = np.cumsum(np.maximum(np.round(np.diff(schedule.row_s, prepend=schedule.row_s[0]) / tick_s), 1)).astype(int)
    slot = ticks - ticks[schedule.first_row][visit]
    spans = slot[schedule.first_row + counts - 1] + 1
    size = int(np.quantile(spans, 0.7, method="lower"))
    due_s = cycles.start_s[cycles.of_visit] + schedule.offset_s[schedule.channel]
    lead = np.clip(np.round((schedule.time_s - due_s) / tick_s), 0, np.maximum(size - spans, 0)).astype(int)
    lacking = np.ones((len(counts), size + 1), bool)
    lacking[visit, np.minimum(slot + lead[visit], size)] = False
    # A dwell that is timed, not counted, holds one reading fewer now and then, and the log may stop within a dwell.
    if not len(whole.time_s) and (spans == counts).all():
        lacking[spans >= size - 1] = False
    lacking[np.ravel(cycles.runs)] = False
    partial, place = np.nonzero(lacking[:, :size])
    time_s = schedule.time_s[partial] + (place - lead[partial]) * tick_s
    return (
        np.concatenate([time_s, np.add.outer(whole.time_s, np.arange(size) * tick_s).ravel()]),
        np.concatenate([channels_hz[schedule.channel[partial]], np.repeat(whole.frequency_hz, size)]),
    )


def unlogged_channels_hz(listed_hz: Sequence[float], channels_hz: Array) -> list[float]:
    """The link file's channels that the log lacks. There are none if the log has any that the link file lacks."""
    same = np.abs(np.subtract.outer(np.array(listed_hz, float), channels_hz)) <= _SAME_CHANNEL * channels_hz
    if not same.any(axis=0).all():
        return []
    return [frequency_hz for frequency_hz, logged in zip(listed_hz, same.any(axis=1), strict=True) if not logged]


def _unheard_channels(
    schedule: LoggerSchedule, channels_hz: Array, listed_hz: Sequence[float], drops_rows: bool
) -> list[tuple[float, float]]:
    """The frequency and the offset of each channel that the logger visited and never heard."""
    period_s = schedule.cadence.period_s
    order = np.argsort(schedule.offset_s, kind="stable")[: np.count_nonzero(np.isfinite(schedule.offset_s))]
    if len(order) < 2:
        return []
    offset_s = schedule.offset_s[order]
    unlogged_hz = unlogged_channels_hz(listed_hz, channels_hz)
    spacing_s = np.diff(offset_s, append=period_s)
    slot_s = float(np.median(spacing_s[spacing_s <= 1.5 * spacing_s.min()]))
    slots = spacing_s / max(slot_s, 1e-9)
    if slot_s == 0 or (np.abs(slots - np.round(slots))[:-1] > 0.2).any():
        # No slot shows whether such a channel was measured. It is likely if the others, too, lose rows.
        likely = drops_rows and offset_s[-1] < 0.3 * period_s and len(unlogged_hz) <= len(order) / 2
        return [(frequency_hz, 0.0) for frequency_hz in unlogged_hz] if likely else []

    empty = np.round(slots).astype(int) - 1
    inner = [(at, place) for at in range(len(order) - 1) for place in range(1, min(empty[at], len(order)) + 1)]
    inner_s = [offset_s[at] + place * slot_s for at, place in inner]
    spare = len(unlogged_hz) - len(inner)
    fills_the_turn = spare == empty[-1] and abs(slots[-1] - round(slots[-1])) <= 0.2
    fits_the_idle_time = 0 < spare <= min(empty[-1], len(order) / 2) and drops_rows
    if unlogged_hz and (spare == 0 or fills_the_turn or fits_the_idle_time):
        places_s = inner_s + [offset_s[-1] + place * slot_s for place in range(1, spare + 1)]
        return list(zip(unlogged_hz, places_s, strict=True))

    steps_hz = np.diff(channels_hz[order]) / (empty[:-1] + 1)
    if len(order) < 3 or np.ptp(steps_hz) > 1e-3 * abs(steps_hz[0]):
        return []
    return [
        (float(np.round(channels_hz[order[at]] + place * steps_hz[at])), place_s)
        for (at, place), place_s in zip(inner, inner_s, strict=True)
    ]

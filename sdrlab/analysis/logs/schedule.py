"""When a logger visits each channel, as far as the rows that it wrote can show.

A cycle is one visit to every channel, whether they are read together or in turn. Cycles are counted from each row to
the next, so the logger's clock may drift.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sdrlab.analysis.logs.cadence import Cadence, find_cadence, interval_changes, stamp_resolution_s
from sdrlab.arrays import Array

TOGETHER = 0.02  # of a period; channels that are closer than this are read at one time
_SAMPLE = 200_000  # rows that show the pattern; more only take longer
_CHUNK = 1 << 18
_MOST_OFF_PHASE = 0.05  # of the visits; more would admit a logger that keeps to no order
_MOST_SPLITS = 3
_LONG_STAY = 10  # readings on one channel with none on another


@dataclass(frozen=True)
class ChannelVisit:
    """Several readings on one channel before the next."""

    tick_s: float
    """From one reading to the next."""
    longest_gap_s: float
    """Readings that are further apart belong to different visits."""


@dataclass(frozen=True, kw_only=True)
class LoggerSchedule:
    """A stretch of a log that keeps to one cadence and one order. A visit is a reading, or a dwell's readings."""

    cadence: Cadence
    resolution_s: float
    offset_s: Array
    """Each channel's place in the cycle, which is NaN for one that the stretch lacks."""
    dwell: ChannelVisit | None
    row_s: Array
    """The time of every row."""
    first_row: Array | None
    """Each visit's first row, where there are dwells."""
    time_s: Array
    """With `channel`, one element for each visit."""
    channel: Array
    advance: Array
    """How many cycles begin between each visit and the next."""
    restarts: Array
    """The visits after which the clock has a new phase."""


def infer_schedules(time_s: Array, channel: Array, channel_count: int) -> list[LoggerSchedule]:
    """The regular stretches of a log whose rows are in order of time. An irregular log has none."""
    resolution_s = stamp_resolution_s(time_s)
    dwell = _find_dwell(time_s[:_SAMPLE], channel[:_SAMPLE], channel_count)
    best = channel == _best_heard(channel)
    visit_s = time_s[best if dwell is None else best & _opens_visit(time_s, channel, dwell)]
    bounds = {0, len(time_s)}
    for change in interval_changes(np.diff(visit_s), resolution_s):
        bounds.add(_seam(time_s, visit_s, change))
    return [
        schedule
        for first, last in pairwise(sorted(bounds))
        for schedule in _stretches(time_s[first:last], channel[first:last], channel_count, resolution_s, _MOST_SPLITS)
    ]


def _best_heard(channel: Array) -> int:
    stride = len(channel) // _SAMPLE
    sample = channel[np.random.default_rng(0).integers(len(channel), size=_SAMPLE)] if stride else channel
    return int(np.bincount(sample).argmax())


def _seam(time_s: Array, visit_s: Array, change: int) -> int:
    """The first row of a new interval: the one after the longest silence round the visit at which it changes."""
    span_s = visit_s[[max(change - 1, 0), min(change + 1, len(visit_s) - 1)]]
    first, last = np.searchsorted(time_s, span_s)
    return int(first + np.diff(time_s[first : last + 1]).argmax() + 1) if last > first else int(first)


def _stretches(
    time_s: Array, channel: Array, channel_count: int, resolution_s: float, splits: int
) -> list[LoggerSchedule]:
    """One schedule, or else those on either side of the longest silence, after which the order may be another."""
    if schedule := _fit_schedule(time_s, channel, channel_count, resolution_s):
        return [schedule]
    if not splits or len(time_s) < 100 or channel_count == 1:
        return []
    gaps_s = np.diff(time_s)
    seam = int(gaps_s.argmax()) + 1
    if gaps_s[seam - 1] < 2 * np.quantile(gaps_s, 0.99):
        return []
    return [
        schedule
        for part in (slice(seam), slice(seam, None))
        if len(time_s[part]) >= 50
        for schedule in _stretches(time_s[part], channel[part], channel_count, resolution_s, splits - 1)
    ]


def _fit_schedule(row_s: Array, channel: Array, channel_count: int, resolution_s: float) -> LoggerSchedule | None:
    dwell = _find_dwell(row_s[:_SAMPLE], channel[:_SAMPLE], channel_count)
    time_s = row_s
    first_row = None
    if dwell:
        first_row = np.flatnonzero(_opens_visit(row_s, channel, dwell))
        time_s = row_s[first_row]
        channel = channel[first_row]
    sample_s = [time_s[:_SAMPLE][channel[:_SAMPLE] == index] for index in range(channel_count)]
    cadence = find_cadence([np.diff(own_s) for own_s in sample_s], resolution_s)
    if cadence is None or _one_channel_at_a_time(channel):
        return None
    offset_s = _offsets_s(time_s, channel, channel_count, cadence.period_s)
    # A visit that lost its first readings seems late, by as much as the dwell's length.
    leeway = max(1 - (dwell.longest_gap_s + dwell.tick_s) / cadence.period_s, 0) if dwell else 0.0
    advance, restarts = _count_cycles(time_s, channel, offset_s, cadence, leeway)
    if len(restarts) > max(_MOST_OFF_PHASE * len(time_s), 1):
        return None
    return LoggerSchedule(
        cadence=cadence,
        resolution_s=resolution_s,
        offset_s=offset_s,
        dwell=dwell,
        row_s=row_s,
        first_row=first_row,
        time_s=time_s,
        channel=channel,
        advance=advance,
        restarts=restarts,
    )


def _find_dwell(time_s: Array, channel: Array, channel_count: int) -> ChannelVisit | None:
    stays = channel[1:] == channel[:-1]
    if channel_count == 1 or not stays.any() or stays.mean() < min(0.3, 0.8 / channel_count):
        return None
    returns_s = []
    for index in range(channel_count):
        rows = np.flatnonzero(channel == index)
        returns_s.append(np.diff(time_s[rows])[np.diff(rows) > 1])
    if len(pooled_s := np.concatenate(returns_s)) < 4:
        return None
    return_s = float(np.quantile(pooled_s, 0.25))
    within_s = np.diff(time_s)[stays]
    tick_s = float(np.quantile(within_s, 0.35, method="lower"))
    if tick_s >= 0.5 * return_s:
        return None
    return ChannelVisit(tick_s, min(return_s - tick_s, 0.85 * return_s))


def _opens_visit(time_s: Array, channel: Array, dwell: ChannelVisit) -> Array:
    return np.concatenate([[True], (channel[1:] != channel[:-1]) | (np.diff(time_s) > dwell.longest_gap_s)])


def _one_channel_at_a_time(channel: Array) -> bool:
    """Whether channels were measured one after another for a long time each, so that none is missing from the other."""
    ends = np.flatnonzero(np.concatenate([channel[1:] != channel[:-1], [True]])[: 5 * _SAMPLE])
    stays = np.bincount(channel[ends])
    readings = np.bincount(channel[ends], np.diff(ends, prepend=-1))
    return bool(np.count_nonzero(readings > _LONG_STAY * stays) > 1)


def _offsets_s(time_s: Array, channel: Array, channel_count: int, period_s: float) -> Array:
    """Each channel's place in the cycle, by the time from the nearest visit to the channel that is heard best."""
    reference_s = time_s[channel == _best_heard(channel)]
    offset_s = np.full(channel_count, np.nan)
    for index in range(channel_count):
        rows = np.flatnonzero(channel == index)
        if not len(rows):
            continue
        own_s = time_s[rows[:: max(1, len(rows) // 2000)]]
        later = np.minimum(np.searchsorted(reference_s, own_s), len(reference_s) - 1)
        leads_s = own_s - reference_s[[np.maximum(later - 1, 0), later]]
        lead_s = np.where(np.abs(leads_s[0]) < np.abs(leads_s[1]), leads_s[0], leads_s[1])
        lead_s = lead_s[np.abs(lead_s) <= np.abs(lead_s).min() + period_s]
        centre_s = np.angle(np.exp(2j * np.pi * lead_s / period_s).sum()) / (2 * np.pi) * period_s
        error_s = np.sort((lead_s - centre_s + period_s / 2) % period_s - period_s / 2)
        trimmed = len(error_s) // 10
        offset_s[index] = round(centre_s + error_s[trimmed : len(error_s) - trimmed].mean(), 6) % period_s
    return np.asarray(np.round(offset_s - offset_s[_opening_channel(offset_s, period_s, channel[0])], 6) % period_s)


def _opening_channel(offset_s: Array, period_s: float, first_heard: int) -> int:
    """The channel after the logger's idle time; failing that the lowest of a rising sweep, or the first heard."""
    order = np.argsort(offset_s, kind="stable")[: np.count_nonzero(np.isfinite(offset_s))]
    before_s = np.diff(offset_s[order], prepend=offset_s[order[-1]] - period_s)
    if before_s.max() > 0.7 * period_s:
        return int(order[before_s.argmax()])
    if np.count_nonzero(order < np.roll(order, 1)) == 1:
        return int(order.min())
    if before_s.max() > 3.5 * np.median(before_s):
        return int(order[before_s.argmax()])
    return int(first_heard)


def _count_cycles(
    time_s: Array, channel: Array, offset_s: Array, cadence: Cadence, leeway: float
) -> tuple[Array, Array]:
    """How many cycles begin between each visit and the next, and the visits after which the phase is new.

    `leeway` is how many periods late a visit may seem for other reasons than the clock.
    """
    place = offset_s / cadence.period_s
    advance = np.empty(len(time_s) - 1, np.int32)
    restarts = [np.empty(0, int)]
    for first in range(0, len(advance), _CHUNK):
        rows = slice(first, first + _CHUNK + 1)
        elapsed = np.diff(time_s[rows]) / cadence.period_s
        onward = np.diff(place[channel[rows]])
        fewest = (onward <= 0) & ((elapsed > 0) | (onward < -TOGETHER))
        late = elapsed - onward - fewest
        cycles = fewest.astype(np.int32)
        doubtful = np.flatnonzero(np.abs(late) > 0.1)
        late = late[doubtful]
        skipped = np.where(np.abs(late) * cadence.period_s > cadence.slack_s, np.round(late), 0)
        off_phase = doubtful[np.abs(late - skipped) > leeway + cadence.tolerance(np.maximum(elapsed[doubtful], 1))]
        cycles[doubtful] += np.minimum(skipped, 1e9).astype(np.int32)
        advance[first : first + _CHUNK] = cycles
        restarts.append(first + off_phase)
    return advance, np.concatenate(restarts)

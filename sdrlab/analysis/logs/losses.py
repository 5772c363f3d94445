"""Sorting the losses of one receiver's log into fades, stray losses and pauses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sdrlab.analysis.logs.floor import Floor, Pairs, find_floor, shortest_unlikely_run
from sdrlab.analysis.logs.schedule import LoggerSchedule
from sdrlab.analysis.logs.spans import runs_of
from sdrlab.arrays import Array

SHORTEST_PAUSE = 3  # cycles; a shorter silence counts against the link, and a longer one is left out
_MOST_PAIRS = 300_000
_CHUNK = 1 << 18
_FEWEST_RESTS = 4
_LONGEST_FADE = 3  # times all that was heard; a longer time without rows is a pause, whatever the levels beside it


@dataclass(frozen=True)
class Log:
    """The rows of one direction, in order of time."""

    time_s: Array
    channel: Array
    channel_count: int
    level_db: Array
    received: Array


@dataclass(frozen=True)
class Pause:
    """A silence of every channel that is no fade. It lies between two received rows, or at an end of the log."""

    after_row: int
    """The last row before it, or −1."""
    before_row: int
    """The first row after it, or the number of rows."""
    planned: bool
    """Whether it is one of a regular series, as in a logger that works for ten minutes in each hour."""


def measure_floor(log: Log, schedules: Sequence[LoggerSchedule]) -> Floor | None:
    stride = len(log.time_s) // _MOST_PAIRS + 1
    gathered = []
    for index in range(log.channel_count):
        rows = np.flatnonzero(log.channel == index)
        heard = np.flatnonzero(log.received[rows])
        if len(heard) < 2:
            continue
        earlier = heard[:-1:stride]
        later = heard[1::stride]
        cycles = _cycles_between(log.time_s[rows[earlier]], log.time_s[rows[later]], schedules)
        lost = np.maximum(later - earlier - 1, np.round(cycles - 0.25) - 1)
        before_db = log.level_db[rows[earlier]]
        gathered.append((before_db, log.level_db[rows[later]], lost, np.full(len(lost), np.median(before_db))))
    return find_floor(Pairs(*map(np.concatenate, zip(*gathered, strict=True)))) if gathered else None


def find_stray(log: Log, floor: Floor) -> Array:
    """Which rows were lost for some other reason than a fade. So are all those of a channel that was never heard."""
    stray = np.zeros(len(log.time_s), bool)
    for index in np.unique(log.channel[~log.received]):
        rows = np.flatnonzero(log.channel == index)
        lost = ~log.received[rows]
        firsts, ends = runs_of(lost).T
        before_db = np.where(firsts > 0, log.level_db[rows[firsts - 1]], np.nan)
        after_db = np.where(ends < len(rows), log.level_db[rows[ends % len(rows)]], np.nan)
        stray[rows[lost]] = np.repeat(~floor.are_fades(before_db, after_db, ends - firsts), ends - firsts)
    return stray


def find_pauses(log: Log, schedules: Sequence[LoggerSchedule], floor: Floor | None) -> list[Pause]:
    """The silences that are too long for random loss, and that the levels beside them do not explain."""
    sweep_rows = _rows_a_sweep(log)
    after, before, lengths = _silences(log, schedules, sweep_rows)
    if not len(lengths):
        return []
    count = len(log.time_s)
    beside_db = np.fmax(
        np.where(after >= 0, log.level_db[after], np.nan),
        np.where(before < count, log.level_db[before % count], np.nan),
    )
    low = beside_db <= floor.reach_db if floor and floor.distinct else np.zeros(len(lengths), bool)
    sweeps = max(np.count_nonzero(log.received) / sweep_rows, 1)
    long = lengths >= _shortest_pause(lengths[~low], sweeps)
    planned = _are_rests(log.time_s[after], lengths, low) & (before - after == 1)
    outlasts_the_log = lengths - (before - after) > _LONGEST_FADE * sweeps
    pauses = []
    for at in np.flatnonzero(long | planned | outlasts_the_log):
        pause = Pause(int(after[at]), int(before[at]), bool(planned[at]))
        if planned[at] or outlasts_the_log[at] or not _is_fade(log, pause, sweep_rows, floor):
            pauses.append(pause)
    return pauses


def _cycles_between(from_s: Array, to_s: Array, schedules: Sequence[LoggerSchedule]) -> Array:
    """The time in periods, which is 0 where the two times do not share a schedule."""
    cycles = np.zeros(len(from_s))
    for schedule in schedules:
        rows = slice(np.searchsorted(from_s, schedule.row_s[0]), np.searchsorted(to_s, schedule.row_s[-1], "right"))
        cycles[rows] = (to_s[rows] - from_s[rows]) / schedule.cadence.period_s
    return cycles


def _rows_a_sweep(log: Log) -> int:
    if log.channel_count == 1:
        return 1
    sample = log.channel[:_CHUNK]
    stays = np.diff(np.flatnonzero(np.concatenate([[True], sample[1:] != sample[:-1], [True]])))
    return log.channel_count * int(np.median(stays)) if len(stays) >= 2 * log.channel_count else 1


def _successive_receptions(log: Log) -> Iterator[tuple[Array, Array]]:
    """Each received row with the next, a chunk at a time. Rows −1 and one past the last stand for the log's ends."""
    last = -1
    for first in range(0, len(log.time_s), _CHUNK):
        rows = np.concatenate([[last], first + np.flatnonzero(log.received[first : first + _CHUNK])])
        yield rows[:-1], rows[1:]
        last = rows[-1]
    yield np.array([last]), np.array([len(log.time_s)])


def _silences(log: Log, schedules: Sequence[LoggerSchedule], sweep_rows: int) -> tuple[Array, Array, Array]:
    """The rows on either side of each time in which nothing was heard, and its length in whole cycles."""
    found = []
    steps_s = np.diff(log.time_s[:_CHUNK])
    usual_s = float(np.median(steps_s[steps_s > 0])) if steps_s.any() else 0.0
    for after, before in _successive_receptions(log):
        from_s = log.time_s[np.maximum(after, 0)]
        to_s = log.time_s[np.minimum(before, len(log.time_s) - 1)]
        lengths = ((before - after - 1) // sweep_rows).astype(float)
        for schedule, following in zip(schedules, [*schedules[1:], None], strict=False):
            period_s = schedule.cadence.period_s
            rows = slice(
                np.searchsorted(from_s, schedule.row_s[0]), np.searchsorted(from_s, schedule.row_s[-1], "right")
            )
            silent_s = to_s[rows] - from_s[rows]
            cycles = np.round((silent_s - min(usual_s, period_s)) / period_s)
            if following:  # the seam between two intervals is measured by the longer
                cycles[to_s[rows] >= following.row_s[0]] //= max(1, following.cadence.period_s / period_s)
            lengths[rows] = np.maximum(lengths[rows], cycles * (silent_s > period_s + schedule.cadence.slack_s))
        silent = lengths >= 1
        found.append((after[silent], before[silent], lengths[silent]))
    after, before, lengths = map(np.concatenate, zip(*found, strict=True))
    return after, before, lengths


def _shortest_pause(lengths: Array, sweeps: float) -> float:
    """The length that random losses do not reach, whether they come singly or in bursts."""
    chance = min(len(lengths) / sweeps, 0.95)
    if len(lengths) >= 10 and (single := float(np.mean(lengths == 1))) >= 0.15:
        chance = max(chance, 1 - single)
    elif not (lengths == 1).any():
        return SHORTEST_PAUSE
    return max(SHORTEST_PAUSE, shortest_unlikely_run(len(lengths), chance))


def _are_rests(start_s: Array, lengths: Array, low: Array) -> Array:
    """Which silences belong to a series of equal length and even spacing, that begins from any level."""
    order = np.sort(lengths)
    typical = order[np.searchsorted(np.cumsum(order), order.sum() / 2)]
    alike = np.abs(lengths - typical) <= (0.1 * typical + 2 if typical > 5 else 0)
    if np.count_nonzero(alike) >= _FEWEST_RESTS and low[alike].mean() < 0.7:
        spacing_s = np.diff(start_s[alike])
        if np.mean(np.abs(spacing_s - np.median(spacing_s)) <= 0.05 * np.median(spacing_s)) >= 0.8:
            return np.asarray(lengths >= lengths[alike].min())
    return np.zeros(len(lengths), bool)


def _is_fade(log: Log, pause: Pause, sweep_rows: int, floor: Floor | None) -> bool:
    if floor is None:
        return pause.before_row - pause.after_row > 1
    edge_db = -np.inf
    first = max(pause.after_row - sweep_rows + 1, 0)
    for rows in (np.arange(pause.after_row, first - 1, -1), pause.before_row + np.arange(sweep_rows)):
        rows = rows[rows < len(log.time_s)]
        rows = rows[log.received[rows]]
        # Each channel's reading nearest to the silence counts, up to where a channel comes round again.
        channel = log.channel[rows].astype(int)
        rows = rows[np.diff(channel, prepend=-1) != 0]
        nearest = np.sort(np.unique(log.channel[rows], return_index=True)[1])
        edge_db = max(edge_db, log.level_db[rows[nearest[nearest == np.arange(len(nearest))]]].max(initial=-np.inf))
    return floor.explains_silence(edge_db)

"""Lasting, abrupt jumps in level that all channels share.

At every sweep, and for several window lengths, each channel is fitted with a line that may jump there. A jump that
stands out is then tried for what else it could be: one channel's own, a ramp, a shower, or drift during a pause.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdrlab.analysis.logs.saturation import resolution_db
from sdrlab.analysis.logs.sweeps import channel_numbers
from sdrlab.arrays import Array
from sdrlab.data.findings import Finding
from sdrlab.data.readings import Readings
from sdrlab.units import format_time

SMALLEST_STEP_DB = 1.3
_WINDOWS = (5, 10, 20, 40, 80)  # sweeps on either side; short ones follow the fringes, and long ones average the noise
_SIGNIFICANT = 5.5  # standard errors; less finds smaller steps, and sooner takes fading for one
_QUIETEST_DB = 0.25  # the least noise that is believed, which is about that of rounding to whole decibels
_RAMPS = (5, 8, 14, 24, 40)  # sweeps
_SHOWER_S = 3 * 3600.0  # a jump that is undone within this time has not lasted
_LASTING_SHARE = 0.5  # of the jump, that must remain hours later
_MOST_CELLS = 150_000  # a longer log is averaged over several sweeps
_MOST_SERIES = 64
_MOST_CANDIDATES = 100
_MOST_LISTED = 6
_ROUNDS = 3
_CHUNK = 1 << 18


@dataclass(frozen=True)
class GainStep:
    time_s: float
    """Readings from this time on have the new gain."""
    size_db: float


@dataclass(frozen=True)
class _Table:
    """Mean residuals by sweep and channel. Sweeps with no reading are left out."""

    start_s: Array
    width_s: float
    level_db: Array
    """[sweep, channel], and NaN where there is no reading."""


@dataclass(frozen=True)
class _Jumps:
    """The fits for one window length. Each array is [sweep, channel], for a jump just before that sweep."""

    window: int
    size_db: Array
    weight: Array
    """The inverse of the size's variance, and 0 where a side has too few readings."""
    slope_db: Array
    before_db: Array
    """The line's level at the jump, before it."""
    variance: Array

    def common_db(self, sweep: int | slice = slice(None)) -> Array:
        weight = self.weight[sweep]
        return np.asarray((self.size_db[sweep] * weight).sum(axis=-1) / np.maximum(weight.sum(axis=-1), 1e-12))


@dataclass(frozen=True)
class _Candidate:
    sweep: int
    score: float
    jumps: _Jumps

    @property
    def size_db(self) -> float:
        return float(self.jumps.common_db(self.sweep))


def find_gain_steps(readings: Readings, residual_db: Array) -> list[GainStep]:
    """The steps in `residual_db`, which is each reading less some model, in order of time.

    Only received, unsaturated readings count. Tracks have levels of their own, so none is sought among them.
    """
    if readings.time_s is None or readings.track is not None or readings.elevation_deg is not None:
        return []
    usable = readings.received & np.isfinite(residual_db)
    if readings.saturated is not None:
        usable &= ~readings.saturated
    if np.count_nonzero(usable) < 4 * _WINDOWS[0]:
        return []
    series = _series(readings)
    table = _tabulate(readings.time_s, series, residual_db, usable)
    if len(table.start_s) < 4 * _WINDOWS[0]:
        return []
    step_db = resolution_db(readings.rss_dbm[:_CHUNK][usable[:_CHUNK]])
    smallest_db = SMALLEST_STEP_DB * (step_db if 1 < step_db <= 2 else 1)

    found: list[tuple[int, GainStep]] = []
    for _ in range(_ROUNDS):
        level = _without(table, found)
        new = [
            (candidate.sweep, _located(readings.time_s, series, residual_db, usable, level, candidate, found))
            for candidate in _candidates(level, [sweep for sweep, _ in found])
            if abs(candidate.size_db) >= smallest_db
            and _is_common(candidate)
            and _is_abrupt(level, candidate)
            and _outruns_drift(level, candidate)
        ]
        if not new:
            break
        found += new
    return [step for step in _lasting(table, found) if not _geometry_jumps(readings, step.time_s, table.width_s)]


def step_levels_db(steps: Sequence[GainStep], time_s: Array) -> Array:
    """The sum of the steps up to each time, which is 0 before the first."""
    level_db = np.zeros(np.shape(time_s))
    for step in steps:
        np.add(level_db, step.size_db, out=level_db, where=time_s >= step.time_s)
    return level_db


def gain_step_finding(steps: Sequence[GainStep], treatment: str) -> Finding:
    """`treatment` is a whole sentence that says what the caller did about the steps."""
    listed = ", ".join(f"{step.size_db:+.1f} dB at {format_time(step.time_s)}" for step in steps[:_MOST_LISTED])
    more = f", and {len(steps) - _MOST_LISTED} times more" if len(steps) > _MOST_LISTED else ""
    return Finding(
        "gain_step",
        f"The level jumps and stays, as when a gain is changed or an antenna is knocked: by about {listed}{more}. "
        f"{treatment} Fix the receiver's gain, or correct the levels from then on.",
    )


def _series(readings: Readings) -> Array:
    """A number for each channel in each direction."""
    channels_hz, channel = channel_numbers(readings)
    if readings.direction is not None:
        channel = channel + len(channels_hz) * readings.direction.astype(np.int32)
    return channel if channel.max() < _MOST_SERIES else np.minimum(channel, _MOST_SERIES)


def _chunks(usable: Array, series: Array) -> Iterator[Array]:
    for first in range(0, len(usable), _CHUNK):
        rows = slice(first, first + _CHUNK)
        yield first + np.flatnonzero(usable[rows] & (series[rows] < _MOST_SERIES))


def _sweep_s(time_s: Array, series: Array) -> tuple[float, float]:
    """The usual time in which a channel comes round again, and how many rows that takes."""
    if not (time_s[1:] >= time_s[:-1]).all():
        first = np.flatnonzero(time_s <= np.quantile(time_s[:_CHUNK], min(1, _CHUNK / len(time_s))))
        rows = first[np.argsort(time_s[first], kind="stable")]
        time_s = time_s[rows]
        series = series[rows]
    time_s = time_s[:_CHUNK]
    series = series[:_CHUNK]
    visits = np.concatenate([[True], series[1:] != series[:-1]])
    if np.count_nonzero(visits) < 20 * len(np.unique(series)):
        visits[:] = True
    gaps_s = np.concatenate([np.diff(time_s[visits & (series == index)]) for index in np.unique(series)])
    if not (gaps_s > 0).any():
        return 1.0, 1.0
    sweep_s = float(np.median(gaps_s[gaps_s > 0]))
    return sweep_s, len(time_s) / len(np.unique((time_s - time_s[0]) // sweep_s))


def _tabulate(time_s: Array, series: Array, residual_db: Array, usable: Array) -> _Table:
    count = min(int(series.max()) + 1, _MOST_SERIES)
    sweep_s, sweep_rows = _sweep_s(time_s, series)
    width_s = sweep_s * np.ceil(len(time_s) / sweep_rows * max(count, 8) / _MOST_CELLS)
    origin_s = time_s.min() - 0.27 * sweep_s  # keeps the edges away from the stamps of channels read together

    def numbers(rows: Array) -> Array:
        return np.asarray(((time_s[rows] - origin_s) / width_s).astype(np.int64))

    occupied = np.empty(0, np.int64)
    for rows in _chunks(usable, series):
        number = numbers(rows)
        occupied = np.union1d(occupied, number[np.diff(number, prepend=-1) != 0])
    sums_db = np.zeros(len(occupied) * count)
    counts = np.zeros(len(occupied) * count)
    for rows in _chunks(usable, series):
        cell = np.searchsorted(occupied, numbers(rows)) * count + series[rows]
        sums_db += np.bincount(cell, residual_db[rows], len(sums_db))
        counts += np.bincount(cell, minlength=len(counts))
    level_db = np.divide(sums_db, counts, out=np.full(len(counts), np.nan), where=counts > 0)
    return _Table(origin_s + occupied * width_s, float(width_s), level_db.reshape(-1, count))


def _without(table: _Table, found: Sequence[tuple[int, GainStep]]) -> _Table:
    """The table less these steps. The sweep that a step cuts in two is dropped."""
    level_db = table.level_db - step_levels_db([step for _, step in found], table.start_s + table.width_s)[:, None]
    for _, step in found:
        level_db[np.searchsorted(table.start_s, step.time_s, side="right") - 1] = np.nan
    return replace(table, level_db=level_db)


def _noise_variance(level_db: Array) -> Array:
    """Each channel's, from the second differences of its levels."""
    variance = np.full(level_db.shape[1], _QUIETEST_DB**2)
    for channel, column_db in enumerate(level_db.T):
        if len(bends_db := np.diff(column_db[np.isfinite(column_db)], 2)):
            variance[channel] = max(variance[channel], (np.median(np.abs(bends_db)) / 0.6745) ** 2 / 6)
    return variance


def _fit_jumps(level_db: Array, window: int, noise_variance: Array) -> _Jumps:
    """Least squares for one slope and two intercepts, over `window` sweeps on either side of each sweep's start."""
    present = np.isfinite(level_db)
    sweep = np.arange(len(level_db))
    x = present * sweep[:, None].astype(float)
    y = np.where(present, level_db, 0)
    running = [np.cumsum(np.pad(term, ((1, 0), (0, 0))), axis=0) for term in (present, x, y, x * x, x * y, y * y)]
    sides = []
    for first, last in ((np.maximum(sweep - window, 0), sweep), (sweep, np.minimum(sweep + window, len(sweep)))):
        count, sum_x, sum_y, sum_xx, sum_xy, sum_yy = (total[last] - total[first] for total in running)
        mean_x = sum_x / np.maximum(count, 1)
        mean_y = sum_y / np.maximum(count, 1)
        moments = np.array([sum_xx - sum_x * mean_x, sum_xy - sum_x * mean_y, sum_yy - sum_y * mean_y])
        sides.append((count, mean_x, mean_y, moments))
    (count_0, x_0, y_0, moments_0), (count_1, x_1, y_1, moments_1) = sides
    xx, xy, yy = moments_0 + moments_1
    enough = np.minimum(count_0, count_1) >= max(3, window / 3)
    # A channel that is lost or saturated round the jump cannot show it.
    for side in (-1, 1):
        beside = np.clip(sweep + side * (2 + window // 10), 0, len(sweep))
        enough &= running[0][beside] != running[0][sweep]
    xx = np.where(enough, xx, 1)
    slope_db = xy / xx
    variance = np.maximum((yy - slope_db * xy) / np.maximum(count_0 + count_1 - 3, 1), noise_variance)
    leverage = 1 / np.maximum(count_0, 1) + 1 / np.maximum(count_1, 1) + (x_1 - x_0) ** 2 / xx
    return _Jumps(
        window=window,
        size_db=y_1 - y_0 - slope_db * (x_1 - x_0),
        weight=enough / (variance * leverage),
        slope_db=slope_db,
        before_db=y_0 + slope_db * (sweep[:, None] - x_0),
        variance=variance,
    )


def _candidates(table: _Table, taken: Sequence[int]) -> list[_Candidate]:
    """The jumps that stand out from those at other times, each with the window that shows it best."""
    count = len(table.start_s)
    noise_variance = _noise_variance(table.level_db)
    fits = [_fit_jumps(table.level_db, window, noise_variance) for window in _WINDOWS if 4 * window <= count]
    scores = np.array([np.abs(jumps.common_db()) * np.sqrt(jumps.weight.sum(axis=1)) for jumps in fits])
    scores /= np.maximum(np.median(scores, axis=1, keepdims=True) / 0.6745, 1)
    for sweep in taken:
        scores[:, max(sweep - _WINDOWS[0], 0) : sweep + _WINDOWS[0]] = 0
    candidates: list[_Candidate] = []
    while len(candidates) < _MOST_CANDIDATES and scores.max() >= _SIGNIFICANT:
        fit, sweep = (int(index) for index in np.unravel_index(scores.argmax(), scores.shape))
        candidates.append(_Candidate(sweep, float(scores[fit, sweep]), fits[fit]))
        for row, jumps in zip(scores, fits, strict=True):
            row[max(sweep - jumps.window, 0) : sweep + jumps.window + 1] = 0
    return candidates


def _is_common(candidate: _Candidate) -> bool:
    """Whether the channels agree on the jump, as far as each can tell."""
    weight = candidate.jumps.weight[candidate.sweep]
    sizes_db = candidate.jumps.size_db[candidate.sweep][weight > 0]
    weight = weight[weight > 0]
    agree = np.abs(sizes_db - candidate.size_db) <= np.maximum(abs(candidate.size_db) / 3, 3 / np.sqrt(weight))
    return bool(np.average(agree, weights=weight) >= 0.7 and agree.mean() > 0.5)


def _is_abrupt(table: _Table, candidate: _Candidate) -> bool:
    """Whether a jump within one sweep fits about as well as any ramp."""
    reach = max(candidate.jumps.window, 2 * _WINDOWS[0])
    sweep = np.arange(max(candidate.sweep - reach, 0), min(candidate.sweep + reach, len(table.start_s)))
    x = sweep - candidate.sweep + 0.5
    shapes = [(width, shift) for width in _RAMPS if width <= reach for shift in np.arange(-3, 4) * width / 6]
    sudden = [(1, shift) for shift in np.arange(-3, 3.1, 0.5)]
    rises = np.array([np.clip((x - shift) / width, -0.5, 0.5) for width, shift in sudden + shapes]).T
    products = np.zeros(rises.shape[1])
    squares = np.zeros(rises.shape[1])
    for channel in np.flatnonzero(candidate.jumps.weight[candidate.sweep]):
        level_db = table.level_db[sweep, channel]
        present = np.isfinite(level_db)
        trend = np.linalg.qr(np.vander(x[present], 3))[0]
        rest = rises[present] - trend @ (trend.T @ rises[present])
        products += level_db[present] @ rest / candidate.jumps.variance[candidate.sweep, channel]
        squares += (rest**2).sum(axis=0) / candidate.jumps.variance[candidate.sweep, channel]
    explained = np.maximum(products * np.sign(candidate.size_db), 0) ** 2 / np.maximum(squares, 1e-9)
    return bool(explained[: len(sudden)].max() >= max(explained[len(sudden) :].max() - 1, (_SIGNIFICANT - 1) ** 2))


def _common_level_db(table: _Table) -> Array:
    """Each sweep's mean over the channels, each less its own median. It is NaN for a sweep that was dropped."""
    level_db = table.level_db[:, np.isfinite(table.level_db).any(axis=0)]
    count = np.isfinite(level_db).sum(axis=1)
    total_db = np.nansum(level_db - np.nanmedian(level_db, axis=0), axis=1)
    return np.asarray(np.divide(total_db, count, out=np.full(len(count), np.nan), where=count > 0))


def _outruns_drift(table: _Table, candidate: _Candidate) -> bool:
    """Across a pause, whether the jump is far more than the level moves in as long at other times."""
    near_s = table.start_s[max(candidate.sweep - 3, 0) : candidate.sweep + 3]
    pause_s = np.diff(near_s).max()
    if pause_s < 3.5 * table.width_s:
        return True
    level_db = _common_level_db(_without(table, [(candidate.sweep, _coarse_step(table, candidate))]))
    time_s = table.start_s[np.isfinite(level_db)]
    level_db = np.convolve(level_db[np.isfinite(level_db)], np.ones(5) / 5, "valid")
    time_s = time_s[2:-2]
    later = np.minimum(np.searchsorted(time_s, time_s + pause_s), len(time_s) - 1)
    comparable = np.abs(time_s[later] - time_s - pause_s) < pause_s / 2
    if np.count_nonzero(comparable) * table.width_s < pause_s:
        return False
    moved_db = (level_db[later] - level_db)[comparable]
    return bool(abs(candidate.size_db) > 4 * np.sqrt(np.mean(moved_db**2)))


def _coarse_step(table: _Table, candidate: _Candidate) -> GainStep:
    return GainStep(float(table.start_s[candidate.sweep]), candidate.size_db)


def _located(
    time_s: Array,
    series: Array,
    residual_db: Array,
    usable: Array,
    table: _Table,
    candidate: _Candidate,
    earlier: Sequence[tuple[int, GainStep]],
) -> GainStep:
    """The step, at the reading from which on the levels lie nearer the line after the jump than the one before."""
    jumps = candidate.jumps
    at = candidate.sweep
    first_s = table.start_s[max(at - 3, 0)]
    last_s = table.start_s[min(at + 2, len(table.start_s) - 1)] + table.width_s
    rows = np.flatnonzero(usable & (time_s >= first_s) & (time_s < last_s) & (series < _MOST_SERIES))
    rows = rows[jumps.weight[at, series[rows]] > 0]
    if not len(rows):
        return _coarse_step(table, candidate)
    rows = rows[np.argsort(time_s[rows], kind="stable")]
    channel = series[rows]
    sweep = np.searchsorted(table.start_s, time_s[rows], side="right") - 1
    middle_db = (
        jumps.before_db[at, channel] + jumps.slope_db[at, channel] * (sweep - at) + jumps.size_db[at, channel] / 2
    )
    level_db = residual_db[rows] - step_levels_db([step for _, step in earlier], time_s[rows])
    evidence = np.sign(candidate.size_db) * (level_db - middle_db) / jumps.variance[at, channel]
    starts = np.flatnonzero(np.diff(time_s[rows], prepend=-np.inf) > 0)
    best = starts[np.argmin((np.cumsum(evidence) - evidence)[starts])]
    return GainStep(float(time_s[rows[best]]), candidate.size_db)


def _lasting(table: _Table, found: list[tuple[int, GainStep]]) -> list[GainStep]:
    """The steps that are not soon undone, whether by another jump or gradually."""
    count = len(table.start_s)
    hold_s = max(min(_SHOWER_S, count * table.width_s / 4), 10 * table.width_s)
    found = sorted(found, key=lambda item: item[1].time_s)
    kept: list[tuple[int, GainStep]] = []
    undone: list[tuple[int, GainStep]] = []
    for item in found:
        last = kept[-1][1] if kept else None
        soon = last is not None and item[1].time_s - last.time_s < hold_s
        if last and soon and abs(item[1].size_db + last.size_db) < abs(last.size_db) / 2:
            undone += [kept.pop(), item]
        else:
            kept.append(item)
    return [
        step
        for sweep, step in kept
        if min(sweep, count - sweep) >= max(2 * _WINDOWS[0], min(0.04 * count, hold_s / table.width_s))
        and _remains(_without(table, [item for item in kept + undone if item[1] is not step]), step, hold_s)
    ]


def _remains(table: _Table, step: GainStep, hold_s: float) -> bool:
    """Whether the median levels over some hours, or a day, on either side still differ by most of the jump."""
    at = int(np.searchsorted(table.start_s, step.time_s - table.width_s / 2))
    for span_s in (2 * hold_s, 8 * hold_s):
        span = int(span_s / table.width_s)
        before_db = table.level_db[max(at - span, 0) : at]
        after_db = table.level_db[at : at + span]
        both = np.isfinite(before_db).any(axis=0) & np.isfinite(after_db).any(axis=0)
        if both.any():
            change_db = np.nanmedian(after_db[:, both], axis=0) - np.nanmedian(before_db[:, both], axis=0)
            if np.median(change_db) / step.size_db >= _LASTING_SHARE:
                return True
    return False


def _geometry_jumps(readings: Readings, at_s: float, sweep_s: float) -> bool:
    """Whether the distance or an antenna's height jumps then, which explains a jump in level."""
    assert readings.time_s is not None
    columns = [readings.distance_m, readings.tx_antenna_m, readings.rx_antenna_m]
    if all(column is None or column.min() == column.max() for column in columns):
        return False
    last_s = readings.time_s.max(where=readings.time_s < at_s, initial=-np.inf)
    rows = np.flatnonzero((readings.time_s >= last_s - 3 * sweep_s) & (readings.time_s <= at_s + 3 * sweep_s))
    rows = rows[np.argsort(readings.time_s[rows], kind="stable")]
    for column in columns:
        if column is not None:
            moves_m = np.abs(np.diff(column[rows]))
            if moves_m.max() > max(0.01 * abs(column[rows[0]]), 0.7 * moves_m.sum()):
                return True
    return False

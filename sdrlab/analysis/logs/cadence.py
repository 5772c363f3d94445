"""The interval at which a logger comes back to a channel, from the gaps between its time stamps."""

from dataclasses import dataclass

import numpy as np

from sdrlab.arrays import Array

# The share of gaps that must lie within `_ON_TIME` of a whole number of periods. Half of all random gaps do. A lower
# share admits more jitter, and sooner invents a schedule for traffic that has none.
_REGULAR_SHARE = 0.85
_ON_TIME = 0.25
_SHORT_SHARE = 0.45  # of the gaps, that are a few periods at most; with fewer, the period is only that within a burst
_FEWEST_GAPS = 12
_FEWEST_EXACT_GAPS = 4
_BLOCK = 12  # gaps; a new interval must last about two blocks, and fewer would let random losses pose as one


@dataclass(frozen=True)
class Cadence:
    period_s: float
    jitter: float
    """The RMS error of one gap, in periods."""
    slack_s: float
    """How late a reading may be before one is missing."""

    def tolerance(self, periods: Array) -> Array:
        """How far, in periods, a gap of so many periods may be from a whole number while the clock runs on."""
        return np.asarray(0.1 + 4 * self.jitter * np.sqrt(periods) + (0.002 + self.jitter / 2) * periods)


def stamp_resolution_s(time_s: Array) -> float:
    """A minute or a second if the stamps are whole ones, and otherwise 0."""
    sample_s = time_s[:: max(1, len(time_s) // 5000)]
    return next((unit_s for unit_s in (60.0, 1.0) if not (sample_s % unit_s).any()), 0.0)


def find_cadence(gaps_s: list[Array], resolution_s: float) -> Cadence | None:
    """The cadence of each channel's gaps between visits, or None if they are not multiples of one period."""
    pooled_s = np.concatenate(gaps_s)
    repeats = pooled_s <= 0
    positive_s = pooled_s[~repeats]
    if len(positive_s) < _FEWEST_EXACT_GAPS:
        return None
    period_s = float(np.quantile(positive_s, 0.25, method="lower"))
    if period_s < 1.5 * resolution_s:
        return _coarse_cadence(max(gaps_s, key=len), resolution_s)
    for _ in range(3):
        single = np.abs(positive_s - period_s) <= max(period_s / 2, resolution_s)
        period_s = float(positive_s[single].mean())
    periods = positive_s / period_s
    short = periods[periods < 4.5]
    error = np.abs(short - np.maximum(np.round(short), 1))
    on_time = error < max(_ON_TIME, min(resolution_s / period_s, 0.45))
    enough = len(short) >= _FEWEST_GAPS or (len(short) >= _FEWEST_EXACT_GAPS and error.max() < 0.02)
    if not enough or len(short) < _SHORT_SHARE * len(periods) or on_time.mean() < _REGULAR_SHARE:
        return None
    # Late readings would bias a mean, so the period is taken from those that came on time.
    punctual = np.abs(periods - 1) <= max(3 * np.quantile(np.abs(periods[single] - 1), 0.8), resolution_s / period_s)
    punctual &= single
    period_s = float(positive_s[punctual].mean())
    jitter = float(positive_s[punctual].std()) / period_s
    return Cadence(period_s, jitter, period_s * float(np.clip(4.5 * jitter, 0.5, 0.75)))


def _coarse_cadence(gaps_s: Array, resolution_s: float) -> Cadence | None:
    """The cadence of one channel whose stamps are as coarse as its period.

    Every gap is then a whole number of stamps, whatever the traffic, and rounding alone skips a stamp now and then.
    Rounding does so at even intervals, and losses do not.
    """
    stamps = np.round(gaps_s / resolution_s)
    rows_a_stamp = np.diff(np.flatnonzero(stamps > 0))
    stamps = stamps[stamps > 0]
    if len(stamps) < _FEWEST_GAPS or rows_a_stamp.var() > 0.3 * rows_a_stamp.mean():
        return None
    repeated = rows_a_stamp.mean() > 1.02
    spacing = np.diff(np.flatnonzero(stamps == 2))
    if len(spacing) >= 2:
        usual = np.median(spacing)
        rounded = np.mean(np.abs(spacing - usual) <= max(1, usual / 4)) >= 0.75
    else:
        rounded = resolution_s == 1
    if np.mean(stamps <= (2 if rounded and not repeated else 1)) < (0.8 if repeated else 0.6):
        return None
    if not rounded and not repeated:
        return Cadence(resolution_s, 0.0, resolution_s / 2)
    period_s = float(stamps[stamps <= 2].mean()) * resolution_s
    return Cadence(period_s, 0.3, max(2.01 * resolution_s - period_s, 0.75 * period_s))


def interval_changes(gaps_s: Array, resolution_s: float) -> list[int]:
    """Where one channel's interval changes for good: the index of the first gap of each new interval."""
    blocks_s = gaps_s[: len(gaps_s) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    if len(blocks_s) < 2:
        return []
    median_s = np.median(blocks_s, axis=1, keepdims=True)
    alike = np.abs(blocks_s - median_s) <= np.maximum(
        _ON_TIME * median_s, (median_s >= 2 * resolution_s) * resolution_s
    )
    steady = (alike.sum(axis=1) >= _BLOCK - 2) & (alike | (blocks_s > median_s)).all(axis=1) & (median_s[:, 0] > 0)
    steady_at = np.flatnonzero(steady)
    if len(steady_at) < 2:
        return []
    period_s = blocks_s[steady].mean(axis=1, where=alike[steady])
    spread = float(np.median(blocks_s[steady].std(axis=1, where=alike[steady]) / period_s))
    changes = []
    for at in np.flatnonzero(np.abs(np.diff(np.log(period_s))) > 0.05 + 2 * spread):
        first = steady_at[at] * _BLOCK
        between_s = gaps_s[first : (steady_at[at + 1] + 1) * _BLOCK]
        advantage = _surprise(between_s / period_s[at]) - _surprise(between_s / period_s[at + 1])
        changes.append(int(first + np.argmin(np.cumsum(advantage)) + 1))
    return sorted(set(changes))


def _surprise(periods: Array) -> Array:
    """A cost for each gap, which is least for one period, more for several, and most between whole numbers."""
    whole = np.maximum(np.round(periods), 1)
    return np.asarray((whole > 1) + 8 * np.minimum(np.abs(periods - whole), _ON_TIME))

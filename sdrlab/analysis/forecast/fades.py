"""From levels and chances to a list of fades, each with the span in which it may fall and a channel to use."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sdrlab.analysis.logs.spans import runs_of
from sdrlab.arrays import Array
from sdrlab.data.results import Result, result
from sdrlab.units import format_time

STEP_S = 60.0

# The spans take in the likeliest minutes until they hold the greater share of the fade time that is expected. Spans
# that would be too long to plan round stop sooner, though never before the lesser share.
_HELD = (0.85, 0.99)
_LONGEST_SPANS = 3.4  # over the fade time
_LEAST_CHANCE = 0.05  # A span that never reaches this is not worth a line.


@result
class Fade(Result):
    frequency_hz: float
    start: str
    end: str
    """With `start`, the likeliest times."""
    earliest: str
    latest: str
    """With `earliest`, the span in which it may fall."""
    chance: float
    """That the channel is under the threshold at the likeliest moment."""
    lowest_rss_dbm: float
    """In usual air. It is above the threshold for a fade that needs other air or another tide."""
    use_frequency_hz: float | None
    """A channel that has no span of its own from `earliest` to `latest`, if there is one."""


def likely_spans(chances: Array) -> Array:
    """[channel, time]: whether a minute belongs to the span of a fade."""
    ordered = np.sort(chances[chances > 0.005])[::-1].astype(float)
    if not len(ordered):
        return np.zeros(chances.shape, bool)
    held = np.cumsum(ordered)
    fewest, most = np.searchsorted(held, np.multiply(_HELD, held[-1]))
    spanned = np.asarray(chances >= ordered[int(np.clip(_LONGEST_SPANS * held[-1], fewest, most))])
    for flags, chance in zip(spanned, chances, strict=True):
        for first, last in runs_of(flags):
            flags[first:last] = chance[first:last].max() >= _LEAST_CHANCE
    return spanned


def _parts(faded: Array, spanned: Array, chance: Array, with_possible: bool) -> Iterator[tuple[int, int, int, int]]:
    """The earliest step, the start, the end and the latest step of each fade of one channel. No two overlap."""
    for first, last in runs_of(spanned).tolist():
        runs = (runs_of(faded[first:last]) + first).tolist()
        if not runs and with_possible:
            peak = chance[first:last].argmax()
            near_peak = runs_of(chance[first:last] >= 0.9 * chance[first + peak])
            runs = [(near_peak[np.searchsorted(near_peak[:, 1], peak, "right")] + first).tolist()]
        cuts = [first, *((before[1] + after[0]) // 2 for before, after in pairwise(runs)), last]
        for (start, end), (earliest, latest) in zip(runs, pairwise(cuts), strict=False):
            yield earliest, start, end, latest


def list_fades(
    channels_hz: list[float],
    time_s: Array,
    levels_dbm: Array,
    chances: Array,
    spanned: Array,
    threshold_dbm: float,
    *,
    with_possible: bool,
) -> list[Fade]:
    """`with_possible` adds the spans in which the usual air brings no fade, and other air would."""
    fades, edges_s = [], np.append(time_s, time_s[-1] + STEP_S)
    for channel, frequency_hz in enumerate(channels_hz):
        level_dbm, chance = levels_dbm[channel], chances[channel]
        for earliest, start, end, latest in _parts(level_dbm < threshold_dbm, spanned[channel], chance, with_possible):
            is_free = ~spanned[:, earliest:latest].any(axis=1)
            refuge = int(np.where(is_free, levels_dbm[:, earliest:latest].min(axis=1), -np.inf).argmax())
            fades.append(
                Fade(
                    frequency_hz=frequency_hz,
                    start=format_time(edges_s[start]),
                    end=format_time(edges_s[end]),
                    earliest=format_time(edges_s[earliest]),
                    latest=format_time(edges_s[latest]),
                    chance=float(chance[start:end].max()),
                    lowest_rss_dbm=float(level_dbm[start:end].min()),
                    use_frequency_hz=channels_hz[refuge] if is_free.any() else None,
                )
            )
    return sorted(fades, key=lambda fade: fade.start)

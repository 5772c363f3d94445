"""The sounder's inner loop: one profile after another, following the carrier and the chip clock."""

import math
from typing import Any, NamedTuple

import numpy as np

from sdrlab.arrays import Array
from sdrlab.dsp.continuity import carrier_error, correlate_blocks, first_break, part, wrapped
from sdrlab.dsp.correlate import impulse_responses
from sdrlab.dsp.grid import CLOCK_TOLERANCE, Equaliser, Grid
from sdrlab.dsp.kernels.jit import inline, kernel
from sdrlab.dsp.kernels.vectors import loudest, quantile
from sdrlab.dsp.paths import find_paths

TRACK = np.dtype(
    [
        ("start", "f8"),  # of the next profile, in samples
        ("period", "f8"),  # as received, in samples
        ("omega", "f8"),  # the carrier, in radians a sample
        ("cell", "f8"),  # where the followed path lies
        ("power", "f8"),  # that path's usual power in `correlate_blocks`
        ("dc", "c16"),
        ("profiles", "i8"),  # since the lock
    ]
)
ROW = np.dtype(
    [
        *((name, "f8") for name in ("start", "period", "omega", "median", "threshold", "power", "peak")),
        *((name, "f8") for name in ("first_cell", "mean_cells", "spread_cells")),
        *((name, "i8") for name in ("periods", "paths")),
    ]
)
NEEDS_SAMPLES, FULL, BREAK, LOST = range(4)

OVERHANG = 0.003
"""The share of a last period that may lie beyond the end of a capture."""

_TIMING_GAIN, _CLOCK_GAIN = 0.25, 0.035


class TrackerSettings(NamedTuple):
    periods: int
    coherent: bool
    path_floor: float
    """The weakest path to report, as a share of the strongest."""
    spreads: Array
    thresholds: Array
    """The detection threshold for noise whose 90th percentile is `spreads`; both over the median."""
    least_spreads: Array
    """The spread of pure noise, by the number of snapshots."""


class Output(NamedTuple):
    rows: Array
    paths: Array
    """[profile, path] is a delay in cells and a power, strongest first."""
    responses: Array
    powers: Array
    snapshots: Array
    """Working space."""


@inline
def _describe(row: Any, paths: Array, cells: int) -> None:
    """Delays wrap, so the first path is the one that follows the longest empty stretch."""
    delays = np.sort(paths[:, 0])
    longest = delays[0] + cells - delays[-1]
    row.first_cell = delays[0]
    for index in range(1, len(delays)):
        if delays[index] - delays[index - 1] > longest:
            longest, row.first_cell = delays[index] - delays[index - 1], delays[index]
    weight, moment, square = 0.0, 0.0, 0.0
    for index in range(len(paths)):
        delay, power = (paths[index, 0] - row.first_cell) % cells, paths[index, 1]
        weight, moment, square = weight + power, moment + power * delay, square + power * delay**2
    row.mean_cells = moment / weight
    row.spread_cells = math.sqrt(max(square / weight - row.mean_cells**2, 0.0))


@kernel
def measure(
    x: Array,
    start: float,
    periods: int,
    track: Array,
    grid: Grid,
    equaliser: Equaliser,
    settings: TrackerSettings,
    out: Output,
    index: int,
) -> None:
    """Fill entry `index` of `out` from the periods at `x[start]`."""
    state, row = track[0], out.rows[index]
    snapshots = out.snapshots[: 1 if settings.coherent else periods]
    power = np.empty(grid.cells, np.float32)
    impulse_responses(x, start, state.period, periods, state.omega, state.dc, grid, equaliser.weights, snapshots, power)
    for cell in range(out.responses.shape[1]):
        out.responses[index, cell] = snapshots[0, cell]
    for cell in range(out.powers.shape[1]):
        out.powers[index, cell] = power[cell]
    row.start, row.period, row.omega, row.periods = state.start, state.period, state.omega, periods
    row.median = max(quantile(power, 0.5), 1e-30)
    # Interference that repeats with the probe does not average down as noise does.
    spread = settings.least_spreads[len(snapshots) - 1]
    if len(snapshots) > 1:
        spread = max(spread, quantile(power, 0.9) / row.median)
    row.threshold = row.median * np.interp(spread, settings.spreads, settings.thresholds)
    threshold = max(row.threshold, settings.path_floor * power[loudest(power)])
    row.paths, row.power = find_paths(
        snapshots, power, row.median, threshold, equaliser, grid.chip_cells, out.paths[index]
    )
    if row.paths:
        _describe(row, out.paths[index, : row.paths], grid.cells)


@inline
def _timing_error(state: Any, paths: Array, grid: Grid) -> tuple[bool, float]:
    """Whether the followed path is still there, and how late it is in cells. May change paths."""
    if state.profiles == 0:
        state.cell = paths[0, 0]
    for index in range(len(paths)):
        error = wrapped(paths[index, 0] - state.cell, grid.cells)
        if abs(error) < grid.chip_cells:
            if paths[index, 1] > 0.25 * paths[0, 1]:
                return True, error
            state.cell = paths[0, 0]
            return True, 0.0
    return False, 0.0


@kernel
def follow(
    x: Array,
    first: int,
    end: int,
    ended: bool,
    track: Array,
    grid: Grid,
    equaliser: Equaliser,
    settings: TrackerSettings,
    out: Output,
) -> tuple[int, int]:
    """Make profiles until something stops it; return how many, and what. `x[0]` is sample `first`.

    A profile is made only once the period after it has been seen to continue it.
    """
    state = track[0]
    for index in range(len(out.rows)):
        period = state.period
        room = (end - state.start) / period + OVERHANG
        if room < 1 if ended else end < state.start + (settings.periods + 1) * period + grid.margin:
            return index, NEEDS_SAMPLES
        origin = math.floor(state.start) - grid.margin // 2
        here, start = x[origin - first :], state.start - origin
        periods = min(settings.periods, int(room))
        count = min((periods + 1) * grid.blocks, int(room * grid.blocks))

        code_start = start + state.cell * period / grid.cells
        blocks = correlate_blocks(here, start, period, count, code_start, state.omega, state.dc, grid)
        sound, resume = first_break(blocks, state.power, settings.coherent)
        resume_at = state.start + resume * period / grid.blocks
        periods = min(periods, sound // grid.blocks)
        if periods == 0:
            state.start = resume_at
            return index, BREAK

        mean = blocks.mean[: periods * grid.blocks].mean()
        state.dc += (mean - state.dc) * min(1.0, max(periods / 16, 1 / (state.profiles + 1)))
        out.rows[index].peak = blocks.peak[: periods * grid.blocks].max()
        blocks = part(blocks, 0, min(sound, max(periods, 2) * grid.blocks))
        turn, variance = carrier_error(blocks, grid.blocks)
        omega = state.omega
        state.omega += turn * grid.blocks / period / (1 + variance * (len(blocks.prompt) / 0.3) ** 2)
        measure(here, start, periods, track, grid, equaliser, settings, out, index)
        found = out.paths[index, : out.rows[index].paths]
        present, late = _timing_error(state, found, grid) if len(found) else (False, 0.0)
        if not present:
            state.omega = omega
            if state.profiles:
                return index, LOST
            state.start += periods * period
            return index + 1, LOST

        power = np.sum(np.abs(blocks.prompt) ** 2 / blocks.energy) / blocks.energy.sum()
        state.power += (min(power, found[0, 1]) - state.power) * max(0.1, 1 / (state.profiles + 1))
        state.profiles += 1
        if resume:
            state.start = resume_at
            return index + 1, BREAK
        late *= period / grid.cells
        state.start += periods * period + _TIMING_GAIN * late
        error = (period + _CLOCK_GAIN * late / settings.periods) / grid.period - 1
        state.period = grid.period * (1 + min(max(error, -CLOCK_TOLERANCE), CLOCK_TOLERANCE))
    return len(out.rows), FULL

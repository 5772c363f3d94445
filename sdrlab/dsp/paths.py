"""Paths from impulse responses: take the strongest, fit it with its neighbours, subtract, repeat.

Delays are in cells. There may be several responses (snapshots); they share the delays, and each
has amplitudes of its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sdrlab.arrays import Array
from sdrlab.dsp.continuity import wrapped
from sdrlab.dsp.grid import PULSE_STEPS, Equaliser
from sdrlab.dsp.kernels.jit import inline, internal, kernel
from sdrlab.dsp.kernels.lanes import load, scale_parts, splat, store, total
from sdrlab.dsp.kernels.vectors import conjugate, loudest, norm

MOST_PATHS = 64

# All in chips.
_WINDOW = 4.0  # at least, of data on each side that a fit sees
_TOGETHER = 3.0  # components this near are fitted jointly
_NEAREST = 0.35  # no two components come closer
_RESOLUTION = 0.7  # nearer components are reported as one path
_PULSE_SPAN = 16.0  # how far a transmitter's pulse may differ from the ideal one

_LARGEST_GROUP = 5


class _Model(NamedTuple):
    residual: Array
    """[snapshot, cell]"""
    power: Array
    """Of the residual."""
    delays: Array
    amplitudes: Array
    """[component, snapshot]"""
    shapes: Array
    """Working space."""
    pulse: Array
    reach: int
    chip: float
    ridge: float
    peak: float
    """The highest power before anything was subtracted."""


@inline
def _pulse_from(pulse: Array, distance: float) -> tuple[Any, Any]:
    """The pulse and its derivative at eight cells, the first of them `distance` after the peak."""
    whole, width = math.floor(distance), pulse.shape[1]
    place = (distance - whole) * PULSE_STEPS
    row = min(int(place), PULSE_STEPS - 1)
    at = row * width + (whole & (width - 9))
    low = load(pulse, at)
    rise = load(pulse, at + width) - low
    return low + rise * splat(place - row), rise * splat(PULSE_STEPS)


@inline
def _power_of(model: _Model, component: int) -> float:
    added = 0.0
    for amplitude in model.amplitudes[component]:
        added += norm(amplitude)
    return added / len(model.residual)


@internal
def _add(model: _Model, component: int, sign: float) -> None:
    """Add a component to the residual, or take it out, and renew the residual's power."""
    residual, power, pulse, delay = model.residual, model.power, model.pulse, model.delays[component]
    amplitudes, shape = model.amplitudes[component], model.shapes[0]
    snapshots, cells = residual.shape
    reach = model.reach
    if 2 * reach < cells:  # a raised cosine's tails fall with the cube of the distance
        reach = min(reach, int(reach * (_power_of(model, component) / model.peak) ** (1 / 6) + 4 * model.chip))
    low = (math.floor(delay) - reach) // 8 * 8
    for first in range(low, min(math.ceil(delay) + reach, low + cells), 8):
        cell = first & (cells - 1)
        lanes, squares = _pulse_from(pulse, first - delay)[0] * splat(sign), splat(0j)
        for snapshot in range(snapshots):
            value = load(residual, snapshot * cells + cell) + lanes * splat(amplitudes[snapshot])
            store(residual, snapshot * cells + cell, value)
            squares += scale_parts(value, value)
        store(shape, 0, squares)
        for lane in range(8):
            power[cell + lane] = (shape[lane].real + shape[lane].imag) / snapshots


@inline
def _eliminate(system: Array, size: int) -> None:
    """Gauss-Jordan on the first `size` rows, whose square part is positive definite."""
    for pivot in range(size):
        scale = 1 / (system[pivot, pivot].real + 1e-300)
        for column in range(pivot, system.shape[1]):
            system[pivot, column] *= scale
        for row in range(len(system)):
            if row != pivot:
                factor = system[row, pivot]
                for column in range(pivot, system.shape[1]):
                    system[row, column] -= factor * system[pivot, column]


@internal
def _project(model: _Model, delays: Array, low: int, high: int, system: Array) -> None:
    """Solve for the amplitudes, and leave the equations for the delays in the lower rows.

    The rows of `system` are the pulses and then their derivatives; its columns are those and then
    the snapshots.
    """
    residual, pulse, shapes = model.residual, model.pulse, model.shapes
    snapshots, cells = residual.shape
    size, length = len(delays), high - low
    for index in range(size):
        for at in range(0, length, 8):
            value, slope = _pulse_from(pulse, low + at - delays[index])
            store(shapes, index * cells + at, value)
            store(shapes, (size + index) * cells + at, slope)
    for column in range(2 * size + snapshots):
        for row in range(2 * size):
            added = splat(0j)
            for at in range(0, length, 8):
                if column < 2 * size:
                    value = load(shapes, column * cells + at)
                else:
                    value = load(residual, (column - 2 * size) * cells + (low + at & cells - 1))
                added += value * conjugate(load(shapes, row * cells + at))
            system[row, column] = total(added)
    if size > 1:
        for index in range(size):
            system[index, index] *= 1 + model.ridge
    _eliminate(system, size)


@internal
def _fit(model: _Model, count: int, centre: int, radius: float) -> None:
    """Refit one component with those within `radius` cells, by Gauss-Newton on the delays."""
    snapshots, cells = model.residual.shape
    places = np.empty(count)
    for index in range(count):
        places[index] = wrapped(model.delays[index] - model.delays[centre], cells)
    group = np.empty(_LARGEST_GROUP, np.int64)
    size = 0
    while size < _LARGEST_GROUP:
        nearest = centre if size == 0 else np.argmin(np.abs(places))
        if abs(places[nearest]) > radius:
            break
        group[size] = nearest
        model.delays[nearest] = model.delays[centre] + places[nearest]
        places[nearest] = cells
        _add(model, nearest, 1.0)
        size += 1
    delays = model.delays[group[:size]]
    low = math.floor((delays.min() - _WINDOW * model.chip) / 8) * 8
    high = min(math.ceil((delays.max() + _WINDOW * model.chip) / 8) * 8, low + cells)
    system = np.empty((2 * size, 2 * size + snapshots), np.complex128)
    newton = np.empty((size, size + 1), np.complex128)
    for remaining in range(20, -1, -1):
        _project(model, delays, low, high, system)
        newton[:] = 0
        for row in range(size):
            for snapshot in range(2 * size, 2 * size + snapshots):
                weight = system[row, snapshot].conjugate()
                newton[row, size] -= (weight * system[size + row, snapshot]).real
                for column in range(size):
                    newton[row, column] += (weight * system[size + row, size + column] * system[column, snapshot]).real
            newton[row, row] *= 1.001
        _eliminate(newton, size)
        largest = 0.0
        for index in range(size if remaining else 0):
            moved = delays[index] + min(max(newton[index, size].real, -0.2 * model.chip), 0.2 * model.chip)
            for other in range(size):
                if other != index and abs(moved - delays[other]) < min(
                    _NEAREST * model.chip, abs(delays[index] - delays[other])
                ):
                    moved = delays[index]
            largest = max(largest, abs(moved - delays[index]))
            delays[index] = moved
        if largest < 2e-4 * model.chip:
            break
    for index in range(size):
        model.delays[group[index]] = delays[index]
        for snapshot in range(snapshots):
            model.amplitudes[group[index], snapshot] = system[index, 2 * size + snapshot]
        _add(model, group[index], -1.0)


@inline
def _loudest_near(power: Array, place: float, radius: float) -> float:
    level = 0.0
    for cell in range(math.ceil(place - radius), math.floor(place + radius) + 1):
        level = max(level, power[cell & (len(power) - 1)])
    return level


@internal
def _mirrored_parent(model: _Model, count: int, cell: int) -> int:
    """The stronger component about which this peak has a twin, or −1.

    A pulse that was cut short or filtered leaves lobes on both sides of a path; an echo lies on one.
    """
    level = model.power[cell]
    for parent in range(count):
        distance = wrapped(cell - model.delays[parent], len(model.power))
        chips = max(abs(distance) / model.chip, 1.0)
        weak_enough = chips < _PULSE_SPAN and level < _power_of(model, parent) * (0.25 / chips) ** 2
        if weak_enough and _loudest_near(model.power, model.delays[parent] - distance, 1.0) > 0.2 * level:
            return parent
    return -1


@internal
def _within_lobes(model: _Model, count: int, component: int, lobes: Array) -> bool:
    """Whether the pulse's own errors, as seen elsewhere in this profile, could have made a component."""
    level = _power_of(model, component)
    for parent in range(count):
        chips = int(abs(wrapped(model.delays[component] - model.delays[parent], len(model.power))) / model.chip)
        if chips < len(lobes) and level < 4 * lobes[chips] * _power_of(model, parent):
            return True
    return False


@internal
def _find_components(model: _Model, threshold: float, lobes: Array) -> int:
    """Return their number. `lobes` takes the worst twin lobe at or beyond each whole chip from a path."""
    power, chip = model.power, model.chip
    cells = len(power)
    open_cells, candidates = np.ones(cells, np.float32), np.empty(cells, np.float32)
    count = 0
    for _ in range(4 * MOST_PATHS):
        for at in range(cells):
            candidates[at] = power[at] * open_cells[at]
        cell = loudest(candidates)
        level = candidates[cell]
        if level <= threshold or count == MOST_PATHS:
            break
        open_cells[cell] = 0
        if level < _loudest_near(power, cell, 1.0):
            continue  # the flank of a lobe that was passed over
        parent = _mirrored_parent(model, count, cell)
        chips = abs(wrapped(cell - model.delays[parent], cells)) / chip if parent >= 0 else 0.0
        if chips > 2.5:
            for near in range(int(chips) + 1):
                lobes[near] = max(lobes[near], level / _power_of(model, parent))
            continue
        before = model.delays[:count].copy()
        model.delays[count] = cell
        model.amplitudes[count] = 0
        for other in range(count):
            distance = wrapped(cell - model.delays[other], cells)
            if abs(distance) < _NEAREST * chip:
                model.delays[count] += math.copysign(_NEAREST * chip, distance) - distance
        _fit(model, count + 1, count, _TOGETHER * chip)
        if parent >= 0 and (
            _loudest_near(power, before[parent], 2.5 * chip) > max(level / 30, threshold / 2)
            or abs(wrapped(model.delays[count] - before[parent], cells)) > 2.5 * chip
        ):
            # Close to a path, even a true echo leaves twin lobes; but a true echo would have explained them.
            for other in range(count + 1):
                _add(model, other, 1.0)
                model.amplitudes[other] = 0
            model.delays[:count] = before
            for _ in range(2):
                for other in range(count):
                    _fit(model, count, other, _TOGETHER * chip)
            open_cells[(cell - 1) & (cells - 1)] = open_cells[(cell + 1) & (cells - 1)] = 0
            continue
        disturbed = False
        for other in range(count):
            chips = abs(wrapped(model.delays[other] - model.delays[count], cells)) / chip
            if chips < _PULSE_SPAN or 2 * model.reach == cells:
                _fit(model, count + 1, other, _TOGETHER * chip if chips < _TOGETHER else 0.0)
                disturbed |= _TOGETHER <= chips < _PULSE_SPAN / 2
        if disturbed:
            _fit(model, count + 1, count, _TOGETHER * chip)
        count += 1
    return count


@internal
def _joint_power(model: _Model, members: Array) -> float:
    """The power that these components deliver together, with their interference."""
    added = 0.0
    for first in members:
        for second in members:
            store(model.shapes, 0, _pulse_from(model.pulse, model.delays[first] - model.delays[second])[0])
            overlap = model.shapes[0, 0]
            for snapshot in range(len(model.residual)):
                product = model.amplitudes[first, snapshot].conjugate() * model.amplitudes[second, snapshot]
                added += (product * overlap).real
    return added / len(model.residual)


@kernel
def find_paths(
    responses: Array, power: Array, noise: float, threshold: float, equaliser: Equaliser, chip: float, out: Array
) -> tuple[int, float]:
    """Write each path's delay and power to `out`, strongest first; return their number and joint power.

    `responses` and their mean `power` are used up. `threshold` is the weakest peak to accept.
    """
    cells = len(power)
    amplitudes = np.empty((MOST_PATHS, len(responses)), np.complex64)
    peak = power[loudest(power)] + 1e-300
    ridge = 1e-7 + 0.1 * noise / peak
    delays, shapes = np.empty(MOST_PATHS), np.empty((2 * _LARGEST_GROUP, cells), np.complex64)
    model = _Model(responses, power, delays, amplitudes, shapes, equaliser.pulse, equaliser.reach, chip, ridge, peak)
    lobes = np.zeros(int(_PULSE_SPAN))
    count = _find_components(model, threshold, lobes)
    waiting = np.empty(count)
    for index in range(count):
        waiting[index] = 0 if _within_lobes(model, count, index, lobes) else _power_of(model, index)
    members = np.empty(count, np.int64)
    found = 0
    for _ in range(count):
        leader = np.argmax(waiting)
        if waiting[leader] <= 0:
            break
        size, moment, weight = 0, 0.0, 0.0
        for index in range(count):
            distance = wrapped(model.delays[index] - model.delays[leader], cells)
            if waiting[index] > 0 and abs(distance) < _RESOLUTION * chip:
                members[size] = index
                size, moment, weight = size + 1, moment + waiting[index] * distance, weight + waiting[index]
                waiting[index] = 0
        level = _joint_power(model, members[:size])
        if level > 0.7 * threshold or found == 0:
            place = found
            while place and out[place - 1, 1] < level - noise:
                out[place, 0], out[place, 1] = out[place - 1, 0], out[place - 1, 1]
                place -= 1
            out[place, 0] = (model.delays[leader] + moment / weight) % cells
            out[place, 1] = max(level - noise, 0.1 * level)
            found += 1
    return found, max(_joint_power(model, np.arange(count)) - found * noise, out[0, 1]) if found else 0.0

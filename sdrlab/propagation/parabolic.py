"""The field over a smooth earth under layered air, by the parabolic equation, for many readings at once.

A march gives every range and height for one source and one frequency. The field is smooth in the other two, so a table
of a few marches at Chebyshev nodes serves any number of tides and channels.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdrlab.arrays import Array, Numbers, to_db
from sdrlab.errors import InputError
from sdrlab.propagation.antennas import lobed_power
from sdrlab.propagation.reflection import SURFACES, Polarization, Surface, fresnel_coefficient, roughness_factor
from sdrlab.propagation.refractivity import EvaporationDuct, Refractivity, refracted_slope
from sdrlab.propagation.split_step import choose_grid, half_screen, highest_ray_m, march
from sdrlab.units import SPEED_OF_LIGHT_M_PER_S, format_hz, wavelength_m

STEEPEST_DEG = 10.0
"""Of the reflection. Beyond it the march, which spreads in one plane only, is wrong and the air has no part."""
LEAST_WAVELENGTHS = 100
"""Of distance. A shorter link needs a source wider than any angle."""
FLOOR_DB = -80.0
"""Over free space. Below this the grid's own echoes can outweigh the field."""
MOST_WORK = 1e9
"""Heights times steps, over all the marches of one call: a minute or two."""

_STANDARD_AIR = EvaporationDuct()
_BAND_RATIO = 1.15
_DISTANCE_RATIO = 2.0
_HEIGHT_POINTS, _RANGE_POINTS = 8, 6  # of the polynomials between the grid's points
_STEP_WORK = 800  # what a step costs besides its heights
_MOST_CELLS = 2e7  # of a table, at 16 bytes each
_CELLS_AT_ONCE = 2e6


class TooLargeGrid(InputError):
    """The link needs more work than was allowed."""


@dataclass(frozen=True, kw_only=True)
class Parabolic:
    """The air and the surface of a link. Heights are above that surface.

    `circular` is what an antenna of the transmitted hand receives: the mean of the other two polarisations' fields.
    A rough sea weakens each reflection by `roughness_factor` at the grazing angle of the ray that meets it there, so
    only the coherent field is given.

    >>> round(float(Parabolic(air=EvaporationDuct(10)).gain_db(30_000, 5.8e9, 5, 5)))
    -12
    """

    air: Refractivity = _STANDARD_AIR
    surface: Surface = SURFACES["sea"]
    polarization: Polarization = "vertical"
    roughness_m: float = 0.0
    beams_deg: Callable[[float], tuple[float | None, float | None]] | None = None
    """Both antennas' beamwidths at a frequency. Each points along the direct ray, and so weakens the reflection."""
    from_tx: bool | None = None
    """Which end the march starts from. By reciprocity either will do, and None chooses."""
    fineness: float = 1.0
    """Scales every step and margin of the grid, for a check that a result does not depend on them."""

    def gain_db(self, distance_m: Numbers, frequency_hz: Numbers, tx_m: Numbers, rx_m: Numbers) -> Array:
        """The received power over that of free space, with NaN where `field` has it."""
        return np.asarray(to_db(np.abs(self.field(distance_m, frequency_hz, tx_m, rx_m)) ** 2))

    def field(self, distance_m: Numbers, frequency_hz: Numbers, tx_m: Numbers, rx_m: Numbers) -> Array:
        """The complex field over that of free space. The arguments broadcast, and the result is NaN unless `holds`."""
        given = np.broadcast_arrays(distance_m, frequency_hz, tx_m, rx_m)
        columns = np.array(given, float).reshape(4, -1)
        field = np.where(holds(*columns), 0j, np.nan)
        tables = list(self._tables(columns))
        if sum(table.work for _, table in tables) > MOST_WORK:
            raise TooLargeGrid(
                "the parabolic equation would need too large a grid for "
                f"{format_hz(columns[1].max())} with antennas up to {np.nanmax(columns[2:]):.0f} m over "
                f"{columns[0].min():.0f} to {columns[0].max():.0f} m."
            )
        for rows, table in tables:
            field[rows] += table.field() / (2 if self.polarization == "circular" else 1)
        return field.reshape(given[0].shape)

    def work(self, distance_m: Numbers, frequency_hz: Numbers, tx_m: Numbers, rx_m: Numbers) -> float:
        """The grid points that `field` would march through for these."""
        columns = np.array(np.broadcast_arrays(distance_m, frequency_hz, tx_m, rx_m), float).reshape(4, -1)
        return sum(table.work for _, table in self._tables(columns))

    def _tables(self, columns: Array) -> Iterator[tuple[Array, "_Table"]]:
        each: list[Polarization] = ["vertical", "horizontal"]
        for band in _groups(np.flatnonzero(holds(*columns)), columns[1], _BAND_RATIO):
            for rows in _groups(band, columns[0], _DISTANCE_RATIO):
                for polarization in each if self.polarization == "circular" else [self.polarization]:
                    yield rows, _Table(replace(self, polarization=polarization), *columns[:, rows])


def holds(distance_m: Array, frequency_hz: Array, tx_m: Array, rx_m: Array) -> Array:
    """Whether both antennas are above the surface, and the link is neither too steep nor too short."""
    shallow = tx_m + rx_m <= distance_m * math.tan(math.radians(STEEPEST_DEG))
    return np.asarray(
        (tx_m > 0) & (rx_m > 0) & shallow & (distance_m >= LEAST_WAVELENGTHS * wavelength_m(frequency_hz))
    )


def _groups(rows: Array, values: Array, ratio: float) -> Iterator[Array]:
    """These rows, in groups whose values differ by no more than a ratio."""
    while len(rows):
        inside = values[rows] * ratio >= values[rows].max()
        yield rows[inside]
        rows = rows[~inside]


def _nodes(values: Array, rad_per_unit: float) -> Array:
    """Chebyshev nodes enough for a phase that turns this fast; or the values themselves, if they are fewer."""
    distinct = np.unique(values)
    half = (distinct[-1] - distinct[0]) / 2
    turn_rad = half * rad_per_unit
    count = math.ceil(turn_rad + 2.5 * turn_rad ** (1 / 3) + 2)
    if len(distinct) <= count:
        return distinct
    return np.asarray(distinct[0] + half * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)))


def _node_weights(nodes: Array, values: Array) -> Array:
    """As [value, node], for `_nodes` of either kind, by the barycentric formula."""
    apart = values[:, None] - nodes
    order = np.arange(len(nodes))
    weights = (-1.0) ** order * np.sin(np.pi * (order + 0.5) / len(nodes)) / np.where(apart == 0, 1e-200, apart)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _stencil(position: Array, points: int, length: int) -> tuple[Array, Array]:
    """Indexes and Lagrange weights, each as [position, point], for places between even samples."""
    first = np.clip(np.floor(position).astype(int) - (points - 1) // 2, 0, length - points)
    apart, weights = (position - first)[:, None] - np.arange(points), np.ones((len(position), points))
    for point in range(points):
        others = np.arange(points) != point
        weights[:, point] = apart[:, others].prod(axis=1) / (point - np.arange(points)[others]).prod()
    return first[:, None] + np.arange(points), weights


class _Table:
    """The marches for readings in one band and one span of distance, in one linear polarisation."""

    def __init__(self, model: Parabolic, distance_m: Array, frequency_hz: Array, tx_m: Array, rx_m: Array) -> None:
        # From the higher end, the reflection lies where the steps resolve it, which matters if the surface changes
        # with the angle. Otherwise the end that moves less needs fewer marches.
        self._from_tx = bool(tx_m.mean() >= rx_m.mean())
        if not (model.roughness_m or model.beams_deg) and abs(np.ptp(tx_m) - np.ptp(rx_m)) > 0.01:
            self._from_tx = bool(np.ptp(tx_m) < np.ptp(rx_m))
        self._from_tx = self._from_tx if model.from_tx is None else model.from_tx
        self._model, self._distance_m, self._frequency_hz = model, distance_m, frequency_hz
        self._source_m, self._receiver_m = (tx_m, rx_m) if self._from_tx else (rx_m, tx_m)

        far_m, antenna_m = float(distance_m.max()), float(max(tx_m.max(), rx_m.max()))
        band_hz, steepest = (frequency_hz.min(), frequency_hz.max()), float(((tx_m + rx_m) / distance_m).max())
        self._grid = choose_grid(model.air, band_hz, (distance_m.min(), far_m), antenna_m, steepest, model.fineness)
        bent = refracted_slope(model.air, highest_ray_m(model.air, antenna_m, far_m))
        self._slope = math.hypot(steepest, bent)
        wavenumber = 2 * math.pi / wavelength_m(band_hz[1])
        self._sources_m = _nodes(self._source_m, model.fineness * wavenumber * self._slope)
        # No ray is longer than the distance by more than twice this, so it is taken out before interpolating.
        self._middle_m = float(((tx_m + rx_m) ** 2 / distance_m).max() + bent**2 * far_m) / 4
        rad_per_hz = wavenumber / band_hz[1] * self._middle_m + 1 / band_hz[1]
        self._channels_hz = _nodes(frequency_hz, model.fineness * rad_per_hz)

        grid = self._grid
        self._range_points = _RANGE_POINTS if distance_m.min() < far_m else 1
        self._first_step = grid.steps - 1
        if self._range_points > 1:
            self._first_step = max(int(distance_m.min() / grid.step_m) - 1 - _RANGE_POINTS, 0)
        rows = self._height_stencil(np.array([self._receiver_m.min(), self._receiver_m.max()]))[0]
        self._rows = slice(rows.min(), rows.max() + 1)
        self.work = float(len(self._channels_hz) * grid.steps * (len(self._sources_m) * grid.heights + _STEP_WORK))
        if (grid.steps - self._first_step) * len(self._sources_m) * (np.ptp(rows) + 1) > _MOST_CELLS:
            self.work = math.inf

    def _height_stencil(self, height_m: Array) -> tuple[Array, Array]:
        return _stencil(height_m / self._grid.height_step_m - 0.5, _HEIGHT_POINTS, self._grid.heights)

    def field(self) -> Array:
        """For each reading."""
        # Readings within a tenth of a millimetre of each other in height are looked up once.
        place = np.zeros(len(self._distance_m), np.int64)
        for column in (self._distance_m, self._source_m.round(4), self._receiver_m.round(4)):
            distinct, index = np.unique(column, return_inverse=True)
            _, first, place = np.unique(place * len(distinct) + index, return_index=True, return_inverse=True)
        channels_hz, channel = np.unique(self._frequency_hz, return_inverse=True)
        weights = _node_weights(self._channels_hz, channels_hz)
        middle_s = self._middle_m / SPEED_OF_LIGHT_M_PER_S
        weights = weights * np.exp(2j * np.pi * middle_s * (self._channels_hz - channels_hz[:, None]))
        field = np.zeros(len(place), complex)
        for node, frequency_hz in enumerate(self._channels_hz.tolist()):
            field += weights[channel, node] * self._at(frequency_hz, first)[place]
        slant_m = np.hypot(self._distance_m, self._source_m - self._receiver_m)
        lag_rad = 2 * np.pi * (slant_m - self._distance_m) / wavelength_m(self._frequency_hz)
        return np.asarray(field * np.sqrt(slant_m) * np.exp(1j * lag_rad))

    def _at(self, frequency_hz: float, readings: Array) -> Array:
        """One march, read at these readings' places."""
        grid, air = self._grid, self._model.air
        fields = march(grid, air, frequency_hz, self._sources_m, lambda x_m: self._reflection(frequency_hz, x_m))
        # As [step, height, source].
        table = np.array([u[:, self._rows].T.copy() for step, u in enumerate(fields) if step >= self._first_step])
        found = np.empty(len(readings), complex)
        at_once = int(_CELLS_AT_ONCE / (self._range_points * _HEIGHT_POINTS * len(self._sources_m))) + 1
        for start in range(0, len(readings), at_once):
            some = readings[start : start + at_once]
            position = self._distance_m[some] / grid.step_m - 1 - self._first_step
            steps, along = _stencil(position, self._range_points, len(table))
            rows, up = self._height_stencil(self._receiver_m[some])
            near = table[steps[:, :, None], rows[:, None, :] - self._rows.start].reshape(len(some), -1, table.shape[2])
            by_source = ((along[:, :, None] * up[:, None, :]).reshape(len(some), 1, -1) @ near)[:, 0]
            found[start : start + at_once] = (by_source * _node_weights(self._sources_m, self._source_m[some])).sum(1)
        ends_m = np.array([self._source_m[readings], self._receiver_m[readings]])
        return np.asarray(found * half_screen(grid, air, frequency_hz, ends_m).prod(axis=0))

    def _reflection(self, frequency_hz: float, range_m: Array) -> tuple[Array, Array]:
        """The grazing angle and the coefficient, as [range, source], of the ray from each source to each range."""
        model, grid = self._model, self._grid
        seen = _grazing(model.air, self._sources_m, range_m, wavelength_m(frequency_hz))
        grazing_rad = np.clip(seen, 1e-4, min(1.3 * self._slope + grid.launched[0] / 4, grid.launched[0]))
        coefficient = fresnel_coefficient(grazing_rad, frequency_hz, model.surface, model.polarization)
        coefficient = coefficient * roughness_factor(grazing_rad, frequency_hz, model.roughness_m)
        if model.beams_deg:
            # The reflection leaves each end under the direct ray by 2ψ times the far leg's share of the path.
            plain_rad = np.clip(_grazing(_STANDARD_AIR, self._sources_m, range_m, 1.0), 0, grazing_rad)
            near = self._sources_m / (self._sources_m + self._receiver_m.mean())
            if self._range_points == 1:
                near = np.minimum(range_m / self._distance_m[0], 1)
            beams_deg = model.beams_deg(frequency_hz)[:: 1 if self._from_tx else -1]
            for beam_deg, share in zip(beams_deg, (1 - near, near), strict=True):
                if beam_deg:
                    coefficient = coefficient * np.sqrt(lobed_power(np.degrees(2 * plain_rad * share), beam_deg))
        return grazing_rad, coefficient


def _grazing(air: Refractivity, sources_m: Array, range_m: Array, wavelength: float) -> Array:
    """By ray optics, as [range, source]. Past the horizon it is the angle of the last ray that comes down."""
    heights_m = sources_m[:, None] * (np.arange(64) + 0.5) / 64
    index = 1e-6 * air.m_units(heights_m)
    least = index.min(axis=1, keepdims=True)
    slopes = np.geomspace(1e-5, 1, 100)  # where M is least
    reach_m = sources_m * (1 / np.sqrt(slopes[:, None, None] ** 2 + 2 * (index - least))).mean(axis=2)
    slope = np.column_stack(
        [np.interp(-np.log(range_m[:, 0]), -np.log(each_m), np.log(slopes)) for each_m in reach_m.T]
    )
    # A duct steepens the ray without end towards the water, but the wave feels it only down to its first quarter turn.
    felt_m = np.minimum(wavelength / (4 * math.pi * np.maximum(np.exp(slope), 3e-3)), heights_m[:, -1])
    steeper = np.maximum(1e-6 * air.m_units(felt_m) - least.T, 0) * (air.trapping_top_m > 0)
    return np.asarray(np.arctan(np.sqrt(np.exp(2 * slope) + 2 * steeper)))

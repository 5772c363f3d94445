"""Scoring very many geometries at once on a fixed link.

Whatever the heights, they set only two things there: the path difference at the middle of the tide, and how fast it
changes with the water. The readings are transformed once for each rate of change, and a candidate is then a sum over
the channels. Only the first harmonic of the fringes is used, so the best candidates must be scored again.
"""

from dataclasses import replace

import numpy as np

from sdrlab.analysis.two_ray.fit import Freedom
from sdrlab.analysis.two_ray.hypotheses import WIDEST_RATIO
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.arrays import Array
from sdrlab.data.readings import Readings
from sdrlab.propagation.geometry import heights_for_bounce
from sdrlab.units import SPEED_OF_LIGHT_M_PER_S

_RATE_STEP_RAD = 0.3  # at the ends of the tide's range
_MOST_RATES = 400
_MOST_CELLS = 1_500_000  # candidates times channels; beyond it the farthest fringe orders are not tried
_LARGEST_HARMONIC_DB = 20 / np.log(10)  # that of a perfect reflection


def _turned(phase_rad: Array) -> Array:
    """exp(jφ) in single precision, which is several times as quick."""
    phase_rad = phase_rad.astype(np.float32)
    turned = np.empty(phase_rad.shape, np.complex64)
    turned.real, turned.imag = np.cos(phase_rad), np.sin(phase_rad)
    return turned


class TidalScan:
    def __init__(self, base: AdjustedTwoRay, sample: Sample) -> None:
        readings, levels = sample.readings, sample.levels_for(base)
        assert readings.frequency_hz is not None and readings.distance_m is not None
        self._base, self._one, self._distance_m = base, readings.take(slice(1)), float(readings.distance_m[0])
        level_m = self._surface_m(readings)
        self._middle_m, self._half_range_m = (level_m.max() + level_m.min()) / 2, max(np.ptp(level_m) / 2, 1e-3)
        self._excess_m, self._rate = self._path({})

        _, first, group = np.unique(levels.group, return_index=True, return_inverse=True)
        self._wavenumber = 2 * np.pi * readings.frequency_hz[first] / SPEED_OF_LIGHT_M_PER_S
        swing_rad = self._wavenumber.max() * abs(self._rate) * 2 * self._half_range_m
        bins = int(np.clip(WIDEST_RATIO * swing_rad / 0.7, 24, 400))
        place = np.minimum(((level_m - self._middle_m) / self._half_range_m + 1) / 2 * bins, bins - 1).astype(int)
        self._bin_m = ((np.arange(bins) + 0.5) / bins * 2 - 1) * self._half_range_m

        echo, fading_db = base.echo(readings), levels.regress().error_db
        beat = np.exp(1j * (echo.phase_rad - np.angle(echo.coefficient)))
        cell, size = group * bins + place, len(first) * bins
        sums = [
            np.bincount(cell, values.real, size) + 1j * np.bincount(cell, values.imag, size)
            for values in (fading_db * beat, beat, beat**2)
        ]
        self._sums = np.array(sums, np.complex64).reshape(3, len(first), bins, 1)
        self._count, self._total = np.bincount(group).astype(np.float32), float(fading_db @ fading_db) + 1e-9

    def _surface_m(self, readings: Readings) -> Array:
        return np.asarray(self._base.link.two_ray().surface_level_m(self._base.tide_m(readings)))

    def _path(self, candidates: dict[str, Array]) -> tuple[Array, Array]:
        """The path difference at the middle of the tide, and its change for each metre that the gauge rises."""
        stretch = candidates.get("tide_stretch", 1.0)
        mean_m = self._base.water.tide.mean_m if self._base.water else 0.0
        level_m = mean_m + stretch * (self._middle_m - mean_m)
        rays = replace(self._base.moved(**candidates), water=None).rays(self._one)
        ray = replace(rays, dries_m=None).bounce(self._distance_m, level_m)
        # Each antenna ashore adds the sines of the angles at which its two rays leave it.
        tx_ashore, rx_ashore = float(not rays.tx_floats), float(not rays.rx_floats)
        sines = (tx_ashore + rx_ashore) * np.sin(ray.grazing_rad) + (rx_ashore - tx_ashore) * np.sin(
            np.arctan(ray.fall)
        )
        return ray.excess_m, -sines * stretch

    def phase_rad(self, candidates: dict[str, Array], readings: Readings) -> Array:
        """[candidate, reading]."""
        assert readings.frequency_hz is not None
        excess_m, rate = self._path(candidates)
        longer_m = (excess_m - self._excess_m)[:, None] + np.outer(
            rate - self._rate, self._surface_m(readings) - self._middle_m
        )
        wavenumber = 2 * np.pi * readings.frequency_hz / SPEED_OF_LIGHT_M_PER_S
        return np.asarray(self._base.phase_rad(readings) + longer_m * wavenumber)

    def left(self, candidates: dict[str, Array]) -> Array:
        """The share of the fading's variance that each candidate leaves."""
        excess_m, rate = self._path(candidates)
        if not len(rate):
            return np.empty(0)
        step = max(_RATE_STEP_RAD / (self._wavenumber.max() * self._half_range_m), np.ptp(rate) / _MOST_RATES)
        rates, which = np.unique(np.round((rate - self._rate) / step), return_inverse=True)
        kernel = _turned(self._wavenumber[:, None, None] * np.outer(rates * step, self._bin_m))
        fading, single = (kernel @ self._sums[:2])[..., 0]
        double = (kernel**2 @ self._sums[2])[..., 0]
        turn = _turned(np.outer(self._wavenumber, excess_m - self._excess_m))
        cross = (fading[:, which] * turn).real.sum(axis=0)
        square = (self._count.sum() + (double[:, which] * turn**2).real.sum(axis=0)) / 2
        square -= ((single[:, which] * turn).real ** 2 / self._count[:, None]).sum(axis=0)
        amplitude_db = np.clip(cross / np.maximum(square, 1e-3), 0, _LARGEST_HARMONIC_DB)
        return np.asarray(np.maximum(1 - (2 * amplitude_db * cross - amplitude_db**2 * square) / self._total, 1e-3))

    def other_heights(self, freedom: Freedom, step_rad: float) -> dict[str, Array]:
        """Heights for every spacing and order of the fringes that the freedom allows."""
        rays = replace(self._base.rays(self._one), dries_m=None)
        sine = np.sin(rays.bounce(self._distance_m, self._middle_m).grazing_rad).item()
        wavenumber, excess_m = self._wavenumber.max(), self._excess_m.item()
        low, high = sine / WIDEST_RATIO, min(sine * WIDEST_RATIO, 0.99)
        count = int(np.clip(2 * (high - low) * wavenumber * self._half_range_m / step_rad, 40, _MOST_RATES))
        step_m = step_rad / wavenumber
        reach_m = _MOST_CELLS / len(self._wavenumber) / count / 2 * step_m
        excesses_m = np.arange(max(excess_m / WIDEST_RATIO, excess_m - reach_m), excess_m + reach_m, step_m)
        excesses_m = excesses_m[excesses_m <= WIDEST_RATIO * excess_m + step_m]
        # No heights give a smaller angle than equal ones do, and the steps would pass over those.
        of_equal_heights = np.sqrt(1 - (self._distance_m / (self._distance_m + excesses_m)) ** 2) * 1.0001
        sines = np.append(np.repeat(np.linspace(low, high, count), len(excesses_m)), of_equal_heights)
        excesses_m = np.tile(excesses_m, count + 1)
        higher_m, lower_m = heights_for_bounce(self._distance_m, excesses_m, np.arcsin(sines), self._base.link.k_factor)
        tx_m, rx_m = (float(np.mean(height_m)) for height_m in rays.above_surface_m(self._middle_m))
        shifts_m = {
            "tx_shift_m": (higher_m if tx_m >= rx_m else lower_m) - tx_m,
            "rx_shift_m": (lower_m if tx_m >= rx_m else higher_m) - rx_m,
        }
        allowed = np.all([(freedom[n].low < v) & (v < freedom[n].high) for n, v in shifts_m.items()], axis=0)
        return {name: values[allowed] for name, values in shifts_m.items()}

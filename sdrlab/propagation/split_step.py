"""The split-step march of the parabolic equation over a smooth earth, and the grid that it needs.

The field is u(x, z)·exp(−jkx), and ∂u/∂x = −j(√(k² − p²) − k)·u − jk·m(z)·u, where p is the vertical wavenumber and
m = 10⁻⁶·M. The first term is applied to the spectrum and the second to the heights, in turn. The surface is an
impedance, through a discrete mixed Fourier transform on heights that begin half a step above it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sdrlab.arrays import Array
from sdrlab.propagation.refractivity import Refractivity, refracted_slope
from sdrlab.units import wavelength_m

_LEAST_STEPS = 48
_COARSEST_IN_DUCT_M = 3.0  # a long wave would do with a step of height too coarse to show the duct
_FINER_PROFILE = 16  # samples of M in each step of height
_ABSORBER_NEPERS = 9.0  # each way, for the steepest ray; more of it reflects the shallow ones
_CLINGS_NEPERS = 25.0  # from the grid's top to the surface
_FILTER_FROM = 0.6  # of the highest wavenumber
_STALE = 2e-3  # how far the surface's constant may drift before it is renewed; less is slower


@dataclass(frozen=True, kw_only=True)
class MarchGrid:
    step_m: float
    steps: int
    height_step_m: float
    heights: int
    clear_m: float
    """The absorber lies above this height."""
    launched: tuple[float, float]
    """The source is even up to the first of these slopes, and silent from the second."""

    @property
    def heights_m(self) -> Array:
        return np.asarray((np.arange(self.heights) + 0.5) * self.height_step_m)


def highest_ray_m(air: Refractivity, antenna_m: float, distance_m: float) -> float:
    """No ray between two antennas this high climbs further, because it could not come back in time."""
    if air.trapping_top_m <= antenna_m:
        return antenna_m
    reach_m = refracted_slope(air, air.trapping_top_m, antenna_m) * distance_m / 2
    return min(air.trapping_top_m, antenna_m + reach_m)


def choose_grid(
    air: Refractivity,
    band_hz: tuple[float, float],
    distances_m: tuple[float, float],
    antenna_m: float,
    steepest: float,
    fineness: float = 1.0,
) -> MarchGrid:
    """A grid for antennas up to `antenna_m`, whose reflection over a flat earth has slopes up to `steepest`.

    `fineness` scales every margin and step, for a check that the result no longer depends on them.
    """
    from scipy.fft import next_fast_len

    (near_m, far_m), long_m, short_m = distances_m, wavelength_m(band_hz[0]), wavelength_m(band_hz[1])
    ray_m = highest_ray_m(air, antenna_m, far_m)
    bent = refracted_slope(air, ray_m)
    slope, spread = math.hypot(steepest, bent), fineness * math.sqrt(long_m / near_m)
    launched = (min(1.1 * slope + 2 * spread, 0.7), min(1.4 * slope + 6 * spread, 0.95))

    clear_m = ray_m + 2 * fineness * math.sqrt(long_m * far_m)
    shallowest = max((clear_m - ray_m) / far_m, refracted_slope(air, clear_m, ray_m))
    absorber_m = fineness * max(0.5 * clear_m, 10 * long_m / shallowest)
    highest = max(3 * fineness * slope, math.hypot(launched[1], refracted_slope(air, clear_m + absorber_m)) / 0.7)
    if air.trapping_top_m:
        highest = max(highest, fineness * min(short_m / (2 * _COARSEST_IN_DUCT_M), 0.5))
    heights = next_fast_len(math.ceil((clear_m + absorber_m) * 2 * highest / short_m))

    # A step longer than the first limit scatters from the steep air by the water into other angles. That is harmless
    # while the air turns the phase as little as the second allows.
    height_step_m = (clear_m + absorber_m) / heights
    kink = 1e-6 * float(np.abs(np.diff(air.m_units(np.arange(0.5, heights) * height_step_m), 2)).max())
    step_m = max(short_m / highest**2, 0.002 * short_m / max(kink, 1e-15))
    step_m = min(step_m, absorber_m / (8 * highest), near_m / _LEAST_STEPS)
    if near_m < far_m:
        step_m = min(step_m, 0.25 * short_m / (slope + spread) ** 2)  # so that the steps can be interpolated
    steps = math.ceil(fineness * far_m / step_m)
    return MarchGrid(
        step_m=far_m / steps,
        steps=steps,
        height_step_m=height_step_m,
        heights=heights,
        clear_m=clear_m,
        launched=launched,
    )


def march(
    grid: MarchGrid,
    air: Refractivity,
    frequency_hz: float,
    sources_m: Array,
    reflection: Callable[[Array], tuple[Array, Array]],
) -> Iterator[Array]:
    """The field after each step as [source, height], scaled so that free space gives 1/√x on the axis.

    `reflection` takes ranges as a column. For each source it gives the grazing angle there, and the coefficient that
    the surface is to have at that angle. The impedance is the one that does so exactly on this grid.
    """
    from scipy.fft import fft, ifft

    wavenumber, count, dz = 2 * math.pi / wavelength_m(frequency_hz), grid.heights, grid.height_step_m
    vertical = 2 * np.pi * np.fft.fftfreq(2 * count, dz)
    mirror, shift = -np.arange(2 * count) % (2 * count), np.exp(1j * vertical * dz)

    def advance(p: Array) -> Array:
        lag = p**2 / (wavenumber + np.conj(np.sqrt(np.conj(wavenumber**2 - p**2) + 0j)))
        kept = _taper(p * dz / np.pi, _FILTER_FROM, 0.98)
        # A shape that clings to the grid's top would grow. It is dropped, unless it reaches down to the surface.
        wanted = (p.imag * count * dz > -_CLINGS_NEPERS) & (np.abs(kept) > 1e-6)
        factor = wanted * kept * np.exp(wanted * 1j * lag * grid.step_m)
        return np.asarray(factor / np.where(p.imag > 0, np.maximum(np.abs(factor), 1), 1))

    def launch(p: Array) -> Array:
        sine = p / wavenumber
        even = _taper(sine, *grid.launched) * (1 + sine**2 / 2)  # nearly 1/cos θ, which makes the source isotropic
        return np.asarray(even * math.sqrt(2 * math.pi / wavenumber) * np.exp(-0.25j * math.pi) / dz)

    grazing_rad, coefficient = reflection((np.arange(grid.steps)[:, None] + 0.5) * grid.step_m)
    turn = np.exp(1j * wavenumber * np.sin(grazing_rad) * dz)
    ratios = (turn + coefficient) / (1 + coefficient * turn)  # u(dz/2) / u(−dz/2)
    step, screen = advance(vertical), _screen(grid, air, wavenumber)
    held, field = None, np.zeros((len(sources_m), count), complex)
    for index, ratio in enumerate(ratios[:, :, None]):
        if held is None or np.abs(ratio - held).max() > _STALE:
            held, own = ratio, -1j * np.log(ratio) / dz
            image = -(1 - ratio * shift) / (1 - ratio / shift)
            # The sines and cosines miss one shape, the surface wave. One that grows with height is the grid's top's.
            origin_m = np.where(own.imag < 0, grid.heights_m[-1], grid.heights_m[0])
            own_step = advance(own)
            bound = bool(own_step.any())
            if bound:
                wave = np.exp(1j * own * (grid.heights_m - origin_m))
                carried = own_step * wave / (wave**2).sum(axis=1, keepdims=True)
        if index == 0:
            spectrum = launch(vertical) * np.exp(-1j * vertical * (sources_m[:, None] - dz / 2))
            share = launch(own) * np.exp(1j * own * (sources_m[:, None] - origin_m))
        else:
            spectrum = fft(field * screen, 2 * count)
            share = (field * screen * wave).sum(axis=1, keepdims=True) if bound else share
        field = ifft(step * (spectrum + image * spectrum[:, mirror]), overwrite_x=True)[:, :count]
        if bound:
            field = field + share * carried
        yield field


def half_screen(grid: MarchGrid, air: Refractivity, frequency_hz: float, height_m: Array) -> Array:
    """The air's phase over half a step, which `march` leaves out at the source and at the receiver."""
    index = np.interp(height_m, grid.heights_m, _index(grid, air))
    return np.asarray(np.exp(-1j * math.pi / wavelength_m(frequency_hz) * index * grid.step_m))


def _taper(value: Array, start: float, end: float) -> Array:
    """From 1 within ±`start` to 0 outside ±`end`.

    It is analytic near the real axis. A surface wave that lies there is nearly one of the sines, and the two cancel
    only if they are weighed by the same function.
    """
    from scipy.special import erf

    middle, width = (start + end) / 2, (end - start) / 6
    value = value.real + 1j * np.clip(value.imag, -width, width)
    return np.asarray((erf((middle - value) / width) + erf((middle + value) / width)) / 2)


def _index(grid: MarchGrid, air: Refractivity) -> Array:
    """10⁻⁶·M over its least, with only the detail that the grid can hold. Plain samples would misplace thin layers."""
    from scipy.fft import dct, idct

    fine = air.m_units((np.arange(grid.heights * _FINER_PROFILE) + 0.5) * grid.height_step_m / _FINER_PROFILE)
    least = air.m_units(np.linspace(0.1, grid.clear_m, 400)).min()
    # A sharp cut would ring all the way up, and scatter the lit field into the shadow.
    kept = _taper(np.arange(grid.heights) / grid.heights, 0.55, 1.0).real
    return np.asarray(1e-6 * idct(dct(fine - least)[: grid.heights] * kept) / _FINER_PROFILE)


def _screen(grid: MarchGrid, air: Refractivity, wavenumber: float) -> Array:
    """One step's refraction and absorption."""
    absorber_m = grid.heights * grid.height_step_m - grid.clear_m
    depth = np.maximum(grid.heights_m - grid.clear_m, 0) / absorber_m
    steepest = math.pi * _FILTER_FROM / (wavenumber * grid.height_step_m)
    nepers_per_m = 6 * _ABSORBER_NEPERS * steepest / absorber_m * depth**5
    # Nothing may reach the top, where the transform mirrors the surface and so gives back what the surface takes.
    return np.asarray(
        np.exp(-(1j * wavenumber * _index(grid, air) + nepers_per_m) * grid.step_m) * _taper(depth, 0.6, 0.95)
    )

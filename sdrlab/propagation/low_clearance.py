"""Where the surface comes so near the direct ray that rays no longer describe the field, and what does instead."""

from typing import NamedTuple

import numpy as np
from scipy.special import wofz

from sdrlab.arrays import Array, Numbers, to_db
from sdrlab.propagation.fock import SHORTEST_X, fock_field
from sdrlab.propagation.geometry import EARTH_RADIUS_M, Bounce
from sdrlab.propagation.reflection import Polarization, Surface, complex_permittivity
from sdrlab.units import SPEED_OF_LIGHT_M_PER_S

# Rays hold above the upper end of either range, and waves take over under the lower ends of both. The first peak is at
# a lag of π. The grazing angle is in Fock's unit of 1 / m, under which the divergence factor is wrong.
_LAG_RAD = (1.5, 3.0)
_GRAZING = (1.0, 2.0)
# Waves also take over from antennas so low that the rays are less than so many times the surface wave, at angles in
# radians that are small enough for Norton's formula.
_OVER_SURFACE_WAVE = (5.0, 15.0)
_SHALLOW_RAD = (0.15, 0.3)
_FLAT_X = (SHORTEST_X, 2 * SHORTEST_X)
_WEAKEST_POWER = 1e-30


class LowClearance(NamedTuple):
    share: Array
    """From 0 where two rays hold to 1 where only diffraction does."""
    gain_db: Array
    """Of the diffracted field over free space, and 0 where it has no share."""


def _falling(values: Array, between: tuple[float, float]) -> Array:
    """1 under the range and 0 over it, with no kink at either end."""
    place = np.clip((between[1] - values) / (between[1] - between[0]), 0, 1)
    return np.asarray(place**2 * (3 - 2 * place))


def low_clearance(
    ray: Bounce,
    lag_rad: Array,
    *,
    distance_m: Numbers,
    heights_m: tuple[Numbers, Numbers],
    frequency_hz: Numbers,
    k_factor: Numbers,
    surface: Surface,
    polarization: Polarization,
) -> LowClearance | None:
    """For a reflected ray that lags by so much. None if two rays hold everywhere."""
    if not np.any(lag_rad < _LAG_RAD[1]):
        return None
    radius_m = EARTH_RADIUS_M * np.minimum(k_factor, 1e6)
    wavenumber = 2 * np.pi * np.asarray(frequency_hz) / SPEED_OF_LIGHT_M_PER_S
    scale = np.cbrt(wavenumber * radius_m / 2)
    tx_y, rx_y = (wavenumber * np.maximum(height_m, 0) / scale for height_m in heights_m)
    each_q = [1j * scale * impedance for impedance in _impedances(surface, frequency_hz, polarization)]
    over_surface_wave = np.abs((1 - each_q[0] * tx_y) * (1 - each_q[0] * rx_y) - 1)
    hugging = _falling(over_surface_wave, _OVER_SURFACE_WAVE) * _falling(ray.grazing_rad, _SHALLOW_RAD)
    share = _falling(lag_rad, _LAG_RAD) * (1 - (1 - _falling(scale * ray.grazing_rad, _GRAZING)) * (1 - hugging))
    if not (low := share > 0).any():
        return None

    def where_low(*arrays: Numbers) -> list[Array]:
        return [np.broadcast_to(values, share.shape)[low] for values in arrays]

    x, tx_y, rx_y = _with_a_nearer_end(
        *where_low(scale * distance_m / radius_m, tx_y, rx_y, scale * ray.grazing_rad, scale * ray.point_m / radius_m)
    )
    each_q = where_low(*each_q)
    flat_share, low_db = _falling(x, _FLAT_X), np.zeros(len(x))
    for field, weight in ((_flat_earth_field, flat_share), (fock_field, 1 - flat_share)):
        if (rows := weight > 0).any():
            mean = np.mean([field(x[rows], tx_y[rows], rx_y[rows], q[rows]) for q in each_q], axis=0)
            low_db[rows] += weight[rows] * to_db(np.abs(mean) ** 2 + _WEAKEST_POWER)
    gain_db = np.zeros(share.shape)
    gain_db[low] = low_db
    return LowClearance(share, gain_db)


def _impedances(surface: Surface, frequency_hz: Numbers, polarization: Polarization) -> list[Array]:
    """The surface's, over that of free space. A circular wave's field is the mean of the two others'."""
    permittivity = np.conj(complex_permittivity(surface, frequency_hz)) + 1e-6j
    horizontal = np.sqrt(permittivity - 1)
    both = {"vertical": horizontal / permittivity, "horizontal": horizontal}
    return [both[polarization]] if polarization in both else list(both.values())


def _with_a_nearer_end(x: Array, tx_y: Array, rx_y: Array, grazing: Array, tx_x: Array) -> tuple[Array, Array, Array]:
    """The distance and heights of a shorter link with the same grazing angle, lag and divergence.

    The series diverges where a very high antenna lights the foot of a low one. That is so once the longer leg of the
    reflection passes 1 / grazing², and the field then depends on little but those three things.
    """
    reduced_x = np.maximum(tx_x * (x - tx_x) / x, 1e-12)
    far_x = np.maximum(0.8 / np.maximum(grazing, 1e-6) ** 2, np.maximum(2 * reduced_x, 1))
    near_x = 1 / (1 / reduced_x - 1 / far_x)
    shorter = (far_x + near_x, far_x * (far_x + 2 * grazing), near_x * (near_x + 2 * grazing))
    x, tx_y, rx_y = np.where(np.maximum(tx_x, x - tx_x) > far_x, shorter, (x, tx_y, rx_y))
    return x, tx_y, rx_y


def _flat_earth_field(x: Array, tx_y: Array, rx_y: Array, q: Array) -> Array:
    """Both rays and Norton's surface wave, in Fock's units."""
    grazing = (tx_y + rx_y) / (2 * x)
    numerical = np.sqrt(1j * x) * (grazing - 1j * q)
    reflection = 1 + 2 * q * np.sqrt(1j * np.pi * x) * wofz(numerical)
    return np.asarray(1 + reflection * np.exp(1j * tx_y * rx_y / x))

"""An evaporation duct as a k-factor, by ray optics.

Along a shallow ray, θ²/2 − m(z) is constant, where m = 10⁻⁶·M. With that constant c, a leg between two heights covers
the distance ∫dz/θ, and its optical path is longer than that distance by ∫θ·dz − c·∫dz/θ.
"""

import math

import numpy as np

from sdrlab.arrays import Array
from sdrlab.propagation.geometry import STANDARD_K_FACTOR, bounce
from sdrlab.propagation.refractivity import STANDARD_M_PER_M, EvaporationDuct
from sdrlab.units import wavelength_m

_DUCTS_M = np.linspace(0, 30, 31)
_LEAST_EXCESS_WAVELENGTHS = 0.25  # with less, diffraction sets the level and there are no fringes to move
_STANDARD_WITHIN = 2e-3  # of 1/k, so that 1.33 counts as 4/3
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_HALVINGS = 44


def duct_for_k_factor(k_factor: Array, distance_m: float, tx_m: float, rx_m: float, frequency_hz: float) -> Array:
    """The height of the evaporation duct that moves this link's fringes as each k-factor does.

    Antenna heights are above the water. The result is 0 at k = 4/3, and NaN where no duct up to 30 m does the same:
    for k under 4/3, for a duct that would reach the lower antenna, and on a link too low to have fringes.

    >>> duct_for_k_factor(np.array([1, 4 / 3, 2.33]), 15_900, 81, 25, 5.18e9).round().tolist()
    [nan, 0.0, 10.0]
    """
    with np.errstate(divide="ignore"):
        bending = 1 / STANDARD_K_FACTOR - 1 / np.asarray(k_factor, float)
    standard = np.abs(bending) <= _STANDARD_WITHIN
    low_m, high_m = sorted((tx_m, rx_m))
    standard_m = float(bounce(distance_m, tx_m, rx_m).excess_m)
    if low_m <= _DUCTS_M[1] or standard_m < _LEAST_EXCESS_WAVELENGTHS * wavelength_m(frequency_hz):
        return np.where(standard, 0.0, np.nan)
    ducts_m = _DUCTS_M[low_m > _DUCTS_M]
    longer_m = _excess_m(ducts_m[:, None], distance_m, low_m, high_m, frequency_hz)
    longer_m -= longer_m[0]
    rising = np.logical_and.accumulate(np.diff(longer_m, prepend=-1) > 0)
    wanted_m = bounce(distance_m, tx_m, rx_m, np.where(bending > 0, k_factor, STANDARD_K_FACTOR)).excess_m - standard_m
    found_m = np.interp(wanted_m, longer_m[rising], ducts_m[rising], right=np.nan)
    possible = (bending > 0) & (np.asarray(k_factor) > 0)
    return np.where(standard, 0.0, np.where(possible, found_m, np.nan))


def _index(duct_m: Array, height_m: Array | float) -> Array:
    """10⁻⁶·M for a column of ducts; the profile is linear in the duct's height."""
    none, one = EvaporationDuct(0).m_units(height_m), EvaporationDuct(1).m_units(height_m)
    return np.asarray(1e-6 * (none + duct_m * (one - none)))


def _leg(duct_m: Array, constant: Array, from_m: Array | float, to_m: Array | float) -> Array:
    """∫dz/θ and ∫θ·dz, stacked. The nodes crowd towards `from_m`, where the ray may be level."""
    root = (_NODES + 1) / 2
    slope = np.sqrt(np.maximum(2 * (constant + _index(duct_m, from_m + (to_m - from_m) * root**2)), 1e-24))
    steps_m = np.abs(to_m - from_m) * root * _WEIGHTS
    return np.stack([(steps_m / slope).sum(-1, keepdims=True), (steps_m * slope).sum(-1, keepdims=True)])


def _excess_m(duct_m: Array, distance_m: float, low_m: float, high_m: float, frequency_hz: float) -> Array:
    """How much longer the reflected ray is than the direct one, under ducts that lie below both antennas."""

    def reflected(share: Array) -> tuple[Array, Array]:
        """By its slope at the top of the duct, which is less for a greater share."""
        constant = (1 / share - 1) ** 2 * ((low_m + high_m) / distance_m) ** 2 / 2 - _index(duct_m, duct_m)
        legs = [_leg(duct_m, constant, duct_m, end_m) for end_m in (0.0, 0.0, low_m, high_m)]
        return constant, np.sum(legs, axis=0)

    def direct(share: Array) -> tuple[Array, Array]:
        """Up to a share of a half it climbs from the lower antenna. Beyond that it first dips towards the duct."""
        slope = np.maximum(0.5 / share - 1, 0) * (low_m + high_m) / distance_m
        lowest_m = low_m - np.maximum(2 * share - 1, 0) * (low_m - duct_m)
        constant = slope**2 / 2 - _index(duct_m, lowest_m)
        return constant, _leg(duct_m, constant, lowest_m, low_m) + _leg(duct_m, constant, lowest_m, high_m)

    paths_m, constants = [], []
    for ray in (direct, reflected):
        share = np.full(duct_m.shape, 0.5)
        for halving in range(2, _HALVINGS):
            constant, (covered_m, action_m) = ray(share)
            share = share + np.where(covered_m < distance_m, 1, -1) * 0.5**halving
        paths_m.append(action_m - constant * distance_m)
        constants.append(constant)
    # The wave vanishes at the water, and so misses some of the steepest air that the ray crosses. To first order that
    # is the integral of the profile's logarithm against the standing wave's cos(2kθz).
    wavenumber = 2 * math.pi / wavelength_m(frequency_hz)
    node_m = 1 / (2 * wavenumber * np.sqrt(2 * (constants[1] + _index(duct_m, duct_m))))
    slope_squared = 2 * (constants[1] + _index(duct_m, np.minimum(node_m, duct_m)))
    missed_m = 1e-6 * STANDARD_M_PER_M * duct_m * math.pi / (2 * wavenumber * slope_squared)
    return np.asarray(paths_m[1] - paths_m[0] - missed_m).ravel()

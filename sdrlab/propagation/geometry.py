"""Where a ray meets a flat or curved earth."""

import math
from typing import NamedTuple

import numpy as np

from sdrlab.arrays import Array, Numbers

EARTH_RADIUS_M = 6_371_000.0
STANDARD_K_FACTOR = 4 / 3


class Bounce(NamedTuple):
    direct_m: Array
    excess_m: Array
    """How much longer the reflected ray is."""
    grazing_rad: Array
    divergence: Array
    """The amplitude left after the curved surface has spread the beam."""
    point_m: Array
    """From the transmitter to the reflection."""
    fall: Array
    """How much the direct ray falls for each metre from the transmitter, against the surface at the reflection."""


def bounce(
    distance_m: Numbers, tx_height_m: Numbers, rx_height_m: Numbers, k_factor: Numbers = STANDARD_K_FACTOR
) -> Bounce:
    """The reflected ray, for heights above the surface. A `k_factor` of infinity is a flat earth.

    Heights are taken above the plane that touches the earth at the reflection, which is the root of
    a cubic. Beyond the horizon that leaves no excess path and no reflection.

    >>> round(float(bounce(10_000, 50, 50, math.inf).excess_m), 4)
    0.5
    """
    curvature = np.maximum(1 / (np.asarray(k_factor, float) * EARTH_RADIUS_M), 1e-15)
    tx_height_m, rx_height_m = np.maximum(tx_height_m, 1e-6), np.maximum(rx_height_m, 1e-6)
    both_m = tx_height_m + rx_height_m
    bulge = distance_m**2 * curvature / (4 * both_m)
    scale = np.sqrt(3 * bulge / (bulge + 1))
    skew = (tx_height_m - rx_height_m) / both_m
    near_m = distance_m * (0.5 + np.sin(np.arcsin(1.5 * skew * scale / (bulge + 1)) / 3) / scale)
    far_m = distance_m - near_m
    tx_m = np.maximum(tx_height_m - near_m**2 * curvature / 2, 1e-9)
    rx_m = np.maximum(rx_height_m - far_m**2 * curvature / 2, 1e-9)
    direct_m = np.hypot(distance_m, tx_m - rx_m)
    excess_m = 4 * tx_m * rx_m / (np.hypot(distance_m, tx_m + rx_m) + direct_m)
    divergence = 1 / np.sqrt(1 + 2 * near_m * far_m * curvature / (tx_m + rx_m))
    grazing_rad = np.arctan((tx_m + rx_m) / distance_m)
    return Bounce(direct_m, excess_m, grazing_rad, divergence, near_m, (tx_m - rx_m) / distance_m)


def horizon_m(tx_height_m: Numbers, rx_height_m: Numbers, k_factor: float = STANDARD_K_FACTOR) -> Array:
    """The longest path with a line of sight over a smooth earth, √(2ka·h₁) + √(2ka·h₂)."""
    heights = np.sqrt(np.maximum(tx_height_m, 0)) + np.sqrt(np.maximum(rx_height_m, 0))
    return np.asarray(math.sqrt(2 * k_factor * EARTH_RADIUS_M) * heights)


def bulge_m(near_m: Numbers, far_m: Numbers, k_factor: float) -> Array:
    """How far the earth rises over the chord between two points, d₁·d₂ / (2ka).

    >>> round(float(bulge_m(10_000, 10_000, 4 / 3)), 2)
    5.89
    """
    return np.asarray(near_m * far_m / (2 * k_factor * EARTH_RADIUS_M))


def heights_for_bounce(
    distance_m: float, excess_m: Array, grazing_rad: Array, k_factor: float = STANDARD_K_FACTOR
) -> tuple[Array, Array]:
    """The higher and the lower antenna's heights that give this reflection: `bounce` backwards. NaN if none do.

    >>> ray = bounce(10_000, 60, 20)
    >>> [round(float(height_m), 2) for height_m in heights_for_bounce(10_000, ray.excess_m, ray.grazing_rad)]
    [60.0, 20.0]
    """
    both_m = np.maximum(distance_m * np.tan(grazing_rad), 1e-9)
    direct_m = np.hypot(distance_m, both_m) - excess_m
    apart_m = np.sqrt(np.where(direct_m >= distance_m, direct_m**2 - distance_m**2, np.nan))
    higher_m, lower_m = (
        above_plane_m + (distance_m * above_plane_m / both_m) ** 2 / (2 * k_factor * EARTH_RADIUS_M)
        for above_plane_m in ((both_m + apart_m) / 2, (both_m - apart_m) / 2)
    )
    return higher_m, lower_m

"""The reflection of a transmitter so far away that its rays arrive parallel: a satellite, or a distant drone."""

from typing import NamedTuple

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.propagation.geometry import EARTH_RADIUS_M, STANDARD_K_FACTOR


class FarBounce(NamedTuple):
    excess_m: Array
    """How much longer the reflected ray is."""
    grazing_rad: Array
    divergence: Array


def refracted_elevation_deg(elevation_deg: Numbers) -> Array:
    """The elevation at which a ray arrives from a source above the atmosphere, whose true elevation is given.

    The bending is Sæmundsson's, 1.02′·cot(e + 10.3 / (e + 5.11)), which holds for air at 10 °C and 1010 hPa. Damp
    air bends radio waves up to a third more. A source within the atmosphere is bent less.

    >>> round(float(refracted_elevation_deg(5.0)), 2)
    5.16
    """
    true_deg = np.maximum(elevation_deg, -1.0)
    bending_deg = 1.02 / 60 / np.tan(np.radians(true_deg + 10.3 / (true_deg + 5.11)))
    return np.asarray(elevation_deg + np.maximum(bending_deg, 0))


def far_bounce(elevation_deg: Numbers, height_m: Numbers, k_factor: Numbers = STANDARD_K_FACTOR) -> FarBounce:
    """The reflected ray at an antenna `height_m` above the surface, from the source's elevation before refraction.

    The excess path is 2·h·sin ψ, where h and the grazing angle ψ are taken from the plane that touches the earth at
    the reflection.

    >>> round(float(far_bounce(30.0, 5.0).excess_m), 2)
    5.0
    """
    curvature = 1 / (np.asarray(k_factor, float) * EARTH_RADIUS_M)
    arrival_rad = np.radians(np.clip(refracted_elevation_deg(elevation_deg), 0.01, 90))
    height_m = np.maximum(height_m, 1e-6)
    slope = np.tan(arrival_rad)
    reach_m = 2 * height_m / (slope + np.sqrt(np.maximum(slope**2 + 6 * curvature * height_m, 0)))
    grazing_rad = arrival_rad + reach_m * curvature
    above_plane_m = height_m - reach_m**2 * curvature / 2
    divergence = 1 / np.sqrt(1 + 2 * reach_m * np.abs(curvature) / np.tan(grazing_rad).clip(1e-9))
    return FarBounce(2 * above_plane_m * np.sin(grazing_rad), grazing_rad, divergence)

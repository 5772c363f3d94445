"""Two rays over a spherical sea: Fermat's principle, Fresnel's coefficient, divergence, and a duct by ray optics."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import RectBivariateSpline

LIGHT_M_PER_S = 299_792_458.0
EARTH_M = 6_371_000.0
STANDARD_K = 4 / 3
SEA = (70.0, 5.0)  # relative permittivity, S/m
WET_SAND = (20.0, 0.3)


class Rays(NamedTuple):
    excess_m: np.ndarray  # the reflected path less the direct one
    grazing_rad: np.ndarray
    spreading: np.ndarray  # the reflected ray's amplitude over the direct one's, off a perfect mirror


def free_space_db(frequency_hz, distance_m):
    return 20 * np.log10(4 * np.pi * distance_m * frequency_hz / LIGHT_M_PER_S)


def horizon_m(tx_m, rx_m):
    return np.sqrt(2 * STANDARD_K * EARTH_M) * (np.sqrt(tx_m) + np.sqrt(rx_m))


def trace(distance_m, tx_m, rx_m, k=STANDARD_K):
    """The rays between antennas at these heights above the water. Arrays broadcast."""
    radius = k * EARTH_M
    whole = distance_m / radius

    def chord(a, b, angle):
        return np.sqrt((a - b) ** 2 + 4 * (radius + a) * (radius + b) * np.sin(angle / 2) ** 2)

    def elevation(height, angle):
        return np.arctan2(height - 2 * (radius + height) * np.sin(angle / 2) ** 2, (radius + height) * np.sin(angle))

    # The path is shortest where both antennas are seen at the same elevation.
    angle, step = whole / 2, whole / 4
    for _ in range(22):
        angle = angle + step * np.sign(elevation(tx_m, angle) - elevation(rx_m, whole - angle))
        step = step / 2
    down, up, direct = chord(tx_m, 0, angle), chord(0, rx_m, whole - angle), chord(tx_m, rx_m, whole)
    grazing = elevation(tx_m, angle)
    focus = 2 * down * up / (radius * (down + up))
    divergence = ((1 + focus / np.sin(grazing)) * (1 + focus * np.sin(grazing))) ** -0.5
    return Rays(down + up - direct, grazing, divergence * direct / (down + up))


def fresnel(grazing_rad, frequency_hz, polarization, surface=SEA):
    permittivity = surface[0] - 1j * surface[1] / (2 * np.pi * frequency_hz * 8.8541878e-12)
    root = np.sqrt(permittivity - np.cos(grazing_rad) ** 2)
    sine = np.sin(grazing_rad) * (permittivity if polarization == "vertical" else 1)
    return (sine - root) / (sine + root)


def echo(rays, frequency_hz, polarization, surface=SEA):
    """The reflected field over the direct one."""
    delay = np.exp(-2j * np.pi * rays.excess_m * frequency_hz / LIGHT_M_PER_S)
    return fresnel(rays.grazing_rad, frequency_hz, polarization, surface) * rays.spreading * delay


def gain_db(echoes):
    return 20 * np.log10(np.abs(1 + echoes))


def coherent_share(rms_height_m, grazing_rad, frequency_hz):
    """What waves leave of the specular amplitude (Ament)."""
    return np.exp(-2 * (2 * np.pi * frequency_hz / LIGHT_M_PER_S * rms_height_m * np.sin(grazing_rad)) ** 2)


def duct_excess_m(distance_m, tx_m, rx_m, level_m, duct_m):
    """What an evaporation duct adds to the path difference. Both antennas must be above the duct."""
    levels = np.linspace(level_m.min(), level_m.max() + 0.01, 6)
    ducts = np.linspace(0, duct_m.max(), 8)
    level, duct = np.meshgrid(levels, ducts, indexing="ij")
    path = distance_m, tx_m - level, rx_m - level, duct
    excess = _reflected_path_m(*path) - _direct_path_m(*path)
    return RectBivariateSpline(levels, ducts, excess - excess[:, :1]).ev(level_m, duct_m)


_GRADIENT = 1 / (STANDARD_K * EARTH_M)
_ROUGHNESS_M = 1.5e-4


def _index(z, duct_m):
    """The modified refractive index less one, over a flattened Earth."""
    return _GRADIENT * (z - duct_m * np.log1p(z / _ROUGHNESS_M))


def _reflected_path_m(distance_m, tx_m, rx_m, duct_m):
    """Optical length less the distance. Along a shallow ray, index − slope² / 2 is constant."""
    edges = np.linspace(0, 1, 401)[:, None, None] ** 3
    z = np.concatenate([(edges[1:] + edges[:-1]) / 2 * height for height in (tx_m, rx_m)])
    dz = np.concatenate([np.diff(edges, axis=0) * height for height in (tx_m, rx_m)])
    index = _index(z, duct_m)
    low, high = np.full(duct_m.shape, -0.1), index.min(axis=0)
    for _ in range(45):
        constant = (low + high) / 2
        slope = np.sqrt(2 * (index - constant))
        too_far = (dz / slope).sum(axis=0) > distance_m
        low, high = np.where(too_far, low, constant), np.where(too_far, constant, high)
    return constant * distance_m + (slope * dz).sum(axis=0)


def _direct_path_m(distance_m, tx_m, rx_m, duct_m):
    """Optical length less the distance, by relaxing a straight line until it bends as the index asks."""
    along = np.linspace(0, 1, 201)
    dx = distance_m / 200
    sag = distance_m * dx * np.minimum.outer(along, along) * (1 - np.maximum.outer(along, along))
    z = straight = tx_m + (rx_m - tx_m) * along[:, None, None]
    for _ in range(20):
        z = straight - np.tensordot(sag, _GRADIENT * (1 - duct_m / (z + _ROUGHNESS_M)), 1)
    return dx * ((np.diff(z, axis=0) / dx) ** 2 / 2 + _index((z[1:] + z[:-1]) / 2, duct_m)).sum(axis=0)

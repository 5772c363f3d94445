"""How much a surface reflects."""

from typing import Literal, NamedTuple

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.units import SPEED_OF_LIGHT_M_PER_S

Polarization = Literal["vertical", "horizontal", "circular"]

_VACUUM_PERMITTIVITY_F_PER_M = 8.8541878e-12


class Surface(NamedTuple):
    permittivity: float
    conductivity_s_per_m: float


SURFACES = {"sea": Surface(70, 5), "fresh_water": Surface(80, 0.01), "ground": Surface(15, 0.005)}


def complex_permittivity(surface: Surface, frequency_hz: Numbers) -> Array:
    """ε − jσ / (ω·ε₀), relative to that of a vacuum."""
    loss = surface.conductivity_s_per_m / (2 * np.pi * frequency_hz * _VACUUM_PERMITTIVITY_F_PER_M)
    return np.asarray(surface.permittivity - 1j * np.asarray(loss))


def fresnel_coefficient(
    grazing_rad: Numbers, frequency_hz: Numbers, surface: Surface, polarization: Polarization
) -> Array:
    """The complex reflection coefficient of a smooth plane; −1 at grazing incidence.

    `circular` is what an antenna of the transmitted hand receives: the mean of the other two.

    >>> round(abs(complex(fresnel_coefficient(np.pi / 2, 1e9, Surface(9, 0), "horizontal"))), 3)
    0.5
    """
    permittivity = complex_permittivity(surface, frequency_hz)
    sine = np.sin(grazing_rad)
    root = np.sqrt(permittivity - 1 + sine**2)
    if polarization == "circular":
        return np.asarray(
            ((sine - root) / (sine + root) + (permittivity * sine - root) / (permittivity * sine + root)) / 2
        )
    outside = permittivity * sine if polarization == "vertical" else sine
    return np.asarray((outside - root) / (outside + root))


def roughness_factor(grazing_rad: Numbers, frequency_hz: Numbers, roughness_m: float) -> Array:
    """The specular amplitude left by a surface of this RMS height, exp(−(4πσ·sin ψ / λ)² / 2)."""
    phase = 4 * np.pi * roughness_m * np.sin(grazing_rad) * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    return np.asarray(np.exp(-(phase**2) / 2))

"""Absorption by oxygen and water vapour, line by line (ITU-R P.676-12, annex 1)."""

import math

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.propagation.gas_lines import OXYGEN_LINES, WATER_VAPOUR_LINES

ZERO_CELSIUS_K = 273.15
REFERENCE_TEMPERATURE_K = 288.15
REFERENCE_DRY_HPA = 1013.25
REFERENCE_VAPOUR_HPA = 7.5 * REFERENCE_TEMPERATURE_K / 216.7
"""P.676's reference air holds 7.5 g/m³ of water vapour."""


def saturation_hpa(temperature_k: float) -> float:
    """The pressure of saturated vapour over water, by Buck's formula as P.453 gives it.

    >>> round(saturation_hpa(293.15), 1)
    23.4
    """
    celsius = temperature_k - ZERO_CELSIUS_K
    return 6.1121 * math.exp((18.678 - celsius / 234.5) * celsius / (celsius + 257.14))


def _line_shape(ghz: Array, line_ghz: Array, width_ghz: Array, mixing: Numbers) -> Array:
    """The shape factor F of each line, with the correction for overlapping lines."""
    below, above = (
        (width_ghz - mixing * apart_ghz) / (apart_ghz**2 + width_ghz**2)
        for apart_ghz in (line_ghz - ghz, line_ghz + ghz)
    )
    return np.asarray(ghz / line_ghz * (below + above))


def oxygen_db_per_km(frequency_hz: Numbers, dry_hpa: float, vapour_hpa: float, temperature_k: float) -> Array:
    """The specific attenuation of dry air: oxygen's lines, its Debye spectrum and nitrogen's continuum."""
    ghz = np.asarray(frequency_hz) / 1e9
    theta = 300 / temperature_k
    line_ghz, a1, a2, a3, a4, a5, a6 = np.array(OXYGEN_LINES).T
    strength = a1 * 1e-7 * dry_hpa * theta**3 * np.exp(a2 * (1 - theta))
    width_ghz = np.hypot(a3 * 1e-4 * (dry_hpa * theta ** (0.8 - a4) + 1.1 * vapour_hpa * theta), 1.5e-3)
    broadening = 1e-4 * (dry_hpa + vapour_hpa) * theta**0.8
    lines = np.sum(strength * _line_shape(ghz[..., None], line_ghz, width_ghz, (a5 + a6 * theta) * broadening), axis=-1)
    debye_ghz = 5.6 * broadening
    debye = 6.14e-5 / (debye_ghz * (1 + (ghz / debye_ghz) ** 2))
    nitrogen = 1.4e-12 * dry_hpa * theta**1.5 / (1 + 1.9e-5 * ghz**1.5)
    return np.asarray(0.182 * ghz * (lines + ghz * dry_hpa * theta**2 * (debye + nitrogen)))


def water_vapour_db_per_km(frequency_hz: Numbers, dry_hpa: float, vapour_hpa: float, temperature_k: float) -> Array:
    """The specific attenuation of water vapour, whose lines are widened by pressure and by the Doppler effect."""
    ghz = np.asarray(frequency_hz) / 1e9
    theta = 300 / temperature_k
    line_ghz, b1, b2, b3, b4, b5, b6 = np.array(WATER_VAPOUR_LINES).T
    strength = b1 * 0.1 * vapour_hpa * theta**3.5 * np.exp(b2 * (1 - theta))
    pressed_ghz = b3 * 1e-4 * (dry_hpa * theta**b4 + b5 * vapour_hpa * theta**b6)
    width_ghz = 0.535 * pressed_ghz + np.sqrt(0.217 * pressed_ghz**2 + 2.1316e-12 * line_ghz**2 / theta)
    return np.asarray(0.182 * ghz * np.sum(strength * _line_shape(ghz[..., None], line_ghz, width_ghz, 0.0), axis=-1))


def gas_db_per_km(
    frequency_hz: Numbers,
    dry_hpa: float = REFERENCE_DRY_HPA,
    vapour_hpa: float = REFERENCE_VAPOUR_HPA,
    temperature_k: float = REFERENCE_TEMPERATURE_K,
) -> Array:
    """The specific attenuation of moist air, up to 1000 GHz. The two pressures add up to the barometer's.

    >>> round(float(gas_db_per_km(60e9)), 1)
    14.8
    """
    air = (dry_hpa, vapour_hpa, temperature_k)
    return np.asarray(oxygen_db_per_km(frequency_hz, *air) + water_vapour_db_per_km(frequency_hz, *air))

"""What the air and its rain absorb on a link, by the link file's `[atmosphere]`."""

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.data.link import Link
from sdrlab.propagation import gases
from sdrlab.propagation.rain import RainPath
from sdrlab.units import format_hz

_RAIN_MATTERS_FROM_HZ = 4.9e9
_TEMPERATE_MM_PER_H, _TROPICAL_MM_PER_H = 30.0, 100.0
_NOTABLE_GAS_DB = 1.0
_REFERENCE_HUMIDITY = gases.REFERENCE_VAPOUR_HPA / gases.saturation_hpa(gases.REFERENCE_TEMPERATURE_K)


def gas_loss_db(link: Link, distance_m: Numbers, frequency_hz: Numbers) -> Array:
    """The loss to oxygen and water vapour, with the same air all along the path. The arrays broadcast.

    What `[atmosphere]` leaves out is that of P.676's reference air: 15 °C, 58 % humidity and 1013.25 hPa of dry air.

    >>> round(float(gas_loss_db(Link(), 500, 60e9)), 1)
    7.4
    """
    air = link.atmosphere
    kelvin = gases.REFERENCE_TEMPERATURE_K if air.temperature_c is None else air.temperature_c + gases.ZERO_CELSIUS_K
    humidity = _REFERENCE_HUMIDITY if air.humidity_percent is None else air.humidity_percent / 100
    vapour_hpa = humidity * gases.saturation_hpa(kelvin)
    dry_hpa = gases.REFERENCE_DRY_HPA if air.pressure_hpa is None else air.pressure_hpa - vapour_hpa
    return np.asarray(gases.gas_db_per_km(frequency_hz, dry_hpa, vapour_hpa, kelvin) * distance_m / 1e3)


def uncounted_gas_warnings(link: Link, distance_m: float, frequency_hz: float) -> list[str]:
    """For the jobs whose models leave the gases out."""
    if (gas_db := float(gas_loss_db(link, distance_m, frequency_hz))) < _NOTABLE_GAS_DB:
        return []
    return [f"the gases take up to {gas_db:.1f} dB on this path, which the predicted levels here leave out."]


def gas_warnings(link: Link, gas_db: float) -> list[str]:
    """Say what was assumed of the air, where the gases take enough for that to matter."""
    usual = {"temperature_c": "15 °C", "humidity_percent": "58 % humidity", "pressure_hpa": "sea-level pressure"}
    assumed = {key: words for key, words in usual.items() if getattr(link.atmosphere, key) is None}
    if gas_db < _NOTABLE_GAS_DB or not assumed:
        return []
    return [
        f"the gases take up to {gas_db:.1f} dB, assuming {', '.join(assumed.values())}. "
        f"Set {', '.join(assumed)} under [atmosphere]."
    ]


def rain_path(link: Link, frequency_hz: float, rate_mm_per_h: float, inclination_rad: float = 0.0) -> RainPath:
    """One channel of the whole link, in rain of this rate."""
    return RainPath(
        distance_m=link.require_distance(),
        frequency_hz=frequency_hz,
        polarization=link.polarization,
        rate_mm_per_h=rate_mm_per_h,
        inclination_rad=inclination_rad,
    )


def rain_at_stake(link: Link, frequency_hz: float, inclination_rad: float = 0.0) -> list[str]:
    """Say what rain would take, where the link file gives no rate and the frequency is high enough to matter."""
    if link.atmosphere.rain_mm_per_h is not None or frequency_hz < _RAIN_MATTERS_FROM_HZ:
        return []
    temperate, tropical = (
        rain_path(link, frequency_hz, rate, inclination_rad) for rate in (_TEMPERATE_MM_PER_H, _TROPICAL_MM_PER_H)
    )
    rough = ", by P.530 outside its range" if tropical.warnings() else ""
    return [
        f"rain is not counted. For 0.01 % of the year it would take {temperate.loss_db:.1f} dB on "
        f"{format_hz(frequency_hz)} at {_TEMPERATE_MM_PER_H:g} mm/h (temperate), and {tropical.loss_db:.1f} dB at "
        f"{_TROPICAL_MM_PER_H:g} mm/h (tropical){rough}. Set rain_mm_per_h under [atmosphere]."
    ]

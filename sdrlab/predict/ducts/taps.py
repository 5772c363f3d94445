"""Two rays that have a given level about a carrier, for the simulated channel."""

import cmath
import math

from sdrlab.dsp.scattering import Ray

_MOST_TURN_RAD = 1.5  # between the carrier and the other two frequencies
_TRIES = 40


def fitted_rays(powers: tuple[float, float, float], carrier_hz: float, apart_hz: float, delay_s: float) -> list[Ray]:
    """Rays with these powers at the carrier less `apart_hz`, at the carrier, and at the carrier plus `apart_hz`.

    Two rays give A + B·cos(2π·f·τ + φ), which three powers settle for any τ. It starts as `delay_s`, the reflection's,
    and grows until A ≥ B, as it must for real rays. The phase that they share is not the field's.

    >>> [round(abs(ray.gain), 3) for ray in fitted_rays((1.25, 0.25, 1.25), 1e9, 25e6, 10e-9)]
    [1.0, 0.5]
    """
    below, middle, above = powers
    turn_rad = max(2 * math.pi * apart_hz * delay_s, 0.01)
    for _ in range(_TRIES):
        even = (middle - (above + below) / 2) / (1 - math.cos(turn_rad))
        beat = complex(even, (above - below) / (2 * math.sin(turn_rad)))
        mean = middle - even
        if mean >= abs(beat):
            direct = math.sqrt((mean + math.sqrt(mean**2 - abs(beat) ** 2)) / 2)
            late_s = turn_rad / (2 * math.pi * apart_hz)
            echo = beat / (2 * direct or 1) * cmath.exp(2j * math.pi * carrier_hz * late_s)
            return [Ray(0.0, direct), Ray(late_s, echo)]
        turn_rad = min(turn_rad * 1.2, max(_MOST_TURN_RAD, turn_rad))
    return [Ray(0.0, math.sqrt(middle))]

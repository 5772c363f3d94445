"""Whether a set of channels spans enough for hopping to lead out of a two-ray null.

With one channel in a null, another Δf away has 2·sin(π·Δf·τ) of the amplitude in free space, where τ is the excess
delay of a full reflection.
"""

import math
from collections.abc import Sequence

import numpy as np

from sdrlab.data.link import Link
from sdrlab.propagation.geometry import STANDARD_K_FACTOR, bounce
from sdrlab.units import SPEED_OF_LIGHT_M_PER_S

# The Δf·τ at which the other channel is 6 dB under free space. More also warns links that have margin to spare.
_LEAST_CYCLES = math.asin(0.25) / math.pi
_EXAMPLE_DISTANCE_M = 10e3


def span_warning(link: Link, channels_hz: Sequence[float] | None = None) -> str | None:
    """Say why hopping among these channels, by default the link's own, would help little.

    It is None if they span enough, if there is only one, or if the link lacks its heights or its distance.
    """
    channels_hz = channels_hz or link.frequencies_hz
    if len(set(channels_hz)) < 2 or not link.has_heights or link.distance_m is None:
        return None
    rays = link.two_ray()
    if min(rays.above_surface_m(link.surface_m)) <= 0:
        return None
    delay_s = float(rays.bounce(link.distance_m, link.surface_m).excess_m) / SPEED_OF_LIGHT_M_PER_S
    span_hz = max(channels_hz) - min(channels_hz)
    if span_hz * delay_s >= _LEAST_CYCLES:
        return None
    if not delay_s * max(channels_hz) >= 0.5:
        return (
            "hopping cannot help on this link: its reflection is under half a cycle late, so all channels fade "
            "together. Raise the antennas."
        )
    other_db = 20 * math.log10(2 * math.sin(math.pi * span_hz * delay_s))
    return (
        f"the channels span {span_hz / 1e6:g} MHz, too little for hopping to help much on this link. Its reflection is "
        f"{delay_s * 1e9:.2f} ns late, so with one channel in a null the best other is still {-other_db:.0f} dB under "
        f"free space. Span {math.ceil(_LEAST_CYCLES / delay_s / 1e6)} MHz or more, or use a second antenna. "
        f"These figures hold with the water at {link.surface_m:g} m, and change with the tide."
    )


def span_reach(channels_hz: Sequence[float]) -> str:
    """Say for which links these channels span enough, where the link is not known."""
    span_hz = max(channels_hz) - min(channels_hz)
    delay_s = _LEAST_CYCLES / span_hz
    heights_m = np.arange(1.0, 1000.0)
    excess_m = bounce(_EXAMPLE_DISTANCE_M, heights_m, heights_m, STANDARD_K_FACTOR).excess_m
    height_m = heights_m[np.argmax(excess_m >= delay_s * SPEED_OF_LIGHT_M_PER_S)]
    return (
        f"The channels span {span_hz / 1e6:g} MHz. That is enough for hopping where the reflection is at least "
        f"{delay_s * 1e9:.2f} ns late, as with both antennas {height_m:g} m or more above the water at "
        f"{_EXAMPLE_DISTANCE_M / 1e3:g} km. Give `link=FILE` to check yours."
    )

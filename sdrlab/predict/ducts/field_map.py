"""The field of a link's transmitter against range and height."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrlab.arrays import Array
from sdrlab.propagation.parabolic import Parabolic
from sdrlab.units import wavelength_m

_RANGES, _HEIGHTS = 320, 280
_HEADROOM = 1.6  # over the higher antenna
_LEAST_TOP_M = 30.0
_PIXELS_A_FRINGE = 3
_MOST_WORK = 2e7  # grid points: a second or two


class FieldMap(NamedTuple):
    ranges_m: Array
    heights_m: Array
    gain_db: Array
    """Over free space, as [height, range]. NaN near the transmitter, where the fringes are too fine to draw."""


def field_map(solver: Parabolic, frequency_hz: float, distance_m: float, tx_m: float, rx_m: float) -> FieldMap | None:
    """For antennas with no beams, to a little past the receiver. None if even its surroundings would take long."""
    solver, top_m = replace(solver, beams_deg=None, from_tx=True), max(_HEADROOM * max(tx_m, rx_m), _LEAST_TOP_M)
    ranges_m = (np.arange(_RANGES) + 0.5) * 1.08 * distance_m / _RANGES
    heights_m = (np.arange(_HEIGHTS) + 0.5) * top_m / _HEIGHTS
    # Fringes lie λ·x / (2·h) apart in height.
    resolved_m = _PIXELS_A_FRINGE * top_m / _HEIGHTS * 2 * tx_m / wavelength_m(frequency_hz)
    for share in (0.04, 0.08, 0.15, 0.3, 0.6):
        drawn = ranges_m >= max(share * distance_m, min(resolved_m, 0.6 * distance_m))
        places = (ranges_m[drawn], frequency_hz, tx_m, heights_m[:, None])
        if solver.work(*places) <= _MOST_WORK:
            gain_db = np.full((_HEIGHTS, _RANGES), np.nan)
            gain_db[:, drawn] = solver.gain_db(*places)
            return FieldMap(ranges_m, heights_m, gain_db)
    return None

"""How far errors in the link file move a level that is read from the reflection's delay."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import Link

_NUDGE = 0.01  # in metres, and in 1/k


@dataclass(frozen=True)
class Sensitivity:
    """The rise in each recovered level for one standard error of an input."""

    tx_m: Array
    rx_m: Array
    air_m: Array
    per_tenth_of_k_m: float


def sensitivity(link: Link, level_m: Array) -> Sensitivity:
    rays = replace(link.two_ray(), dries_m=None)

    def delay_s(rise_m: float = 0.0, **changes: Any) -> Array:
        return replace(rays, **changes).echo(link.require_distance(), 1e9, level_m + rise_m).delay_s

    surveyed_s = delay_s()
    s_per_m = np.maximum((delay_s(-_NUDGE) - surveyed_s) / _NUDGE, 1e-16)

    def shift_m(**changes: Any) -> Array:
        return np.asarray((delay_s(**changes) - surveyed_s) / s_per_m)

    return Sensitivity(
        tx_m=shift_m(tx_height_m=rays.tx_height_m + _NUDGE) * link.tx.height_error_m / _NUDGE,
        rx_m=shift_m(rx_height_m=rays.rx_height_m + _NUDGE) * link.rx.height_error_m / _NUDGE,
        air_m=-shift_m(k_factor=1 / (1 / link.k_factor + _NUDGE)) * link.inverse_k_sigma / _NUDGE,
        per_tenth_of_k_m=abs(float(shift_m(k_factor=link.k_factor + 0.1).mean())),
    )

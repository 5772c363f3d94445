"""Array types for annotations, and decibels."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
Numbers = float | Array
"""A number or an array of them; arguments of this type broadcast."""

_SMALLEST_POWER = 1e-30


def to_db(power: Any) -> Any:
    """10·log10 of a power, a number or an array. Digital silence reads −300 dB."""
    return 10 * np.log10(np.maximum(power, _SMALLEST_POWER))


def from_db(level_db: Any) -> Any:
    """The power that a level in dB stands for."""
    return 10 ** (level_db / 10)

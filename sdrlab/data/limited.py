"""Checking a number that a user or a stream has given."""

import math
from numbers import Real
from typing import Any

from sdrlab.errors import InputError


def number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """The value of a setting or a tag, if it is a finite number within these limits."""
    if isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high:
        return float(value)
    limits = f" from {low:g} to {high:g}" if high < math.inf else f" of {low:g} or more" if low > -math.inf else ""
    raise InputError(f"{name} is {value!r}; give a number{limits}.")

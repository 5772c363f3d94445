"""What is wrong with the data or the link file. A finding's fields are its JSON keys."""

from dataclasses import dataclass
from typing import Literal

from sdrlab.data.results import Result

Kind = Literal[
    "missing_rows",
    "placeholder",
    "outage",
    "channel_gain",
    "gain_step",
    "saturation",
    "clock",
    "geometry",
    "refraction",
    "drying",
    "misfit",
    "too_short",
]


@dataclass(frozen=True)
class Finding(Result):
    """The message says what was seen, what was done about it, and the option or key that settles it."""

    kind: Kind
    message: str


@dataclass(frozen=True, kw_only=True)
class OutageFinding(Finding):
    """Every channel vanished at once, between two times in ISO 8601."""

    start: str
    end: str


@dataclass(frozen=True, kw_only=True)
class ClockFinding(Finding):
    lag_s: float
    """The value for `tide_lag_s`. It is positive if the readings are stamped late."""


@dataclass(frozen=True, kw_only=True)
class GeometryFinding(Finding):
    """The periods are metres of tide from one null to the next, and None where the tide does not vary."""

    measured_period_m: float | None
    predicted_period_m: float | None
    tx_height_m: float | None
    """With `rx_height_m`, the heights above the datum that would explain the fringes."""
    rx_height_m: float
    datum_shift_m: float | None = None
    """What to add to both `ground_m`, if that alone explains the fringes."""
    k_factor: float | None = None
    """The k-factor that alone explains them, if there is one."""


@dataclass(frozen=True, kw_only=True)
class DryingFinding(Finding):
    dries_m: float
    """The water level below which the fringes stop."""

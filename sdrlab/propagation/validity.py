"""Where a model holds, and the warning for leaving that range."""

from typing import NamedTuple


class ValidRange(NamedTuple):
    quantity: str
    low: float
    high: float
    unit: str = ""


def outside(model: str, *checks: tuple[ValidRange, float]) -> list[str]:
    """One warning for each value, in its range's unit, that lies outside it.

    >>> outside("This model", (Range("distances", 1, 2000, "km"), 0.5))
    ['This model holds for distances from 1 to 2000 km, and this link has 0.5 km.']
    """
    return [
        f"{model} holds for {held.quantity} from {held.low:g} to {f'{held.high:g} {held.unit}'.strip()}, "
        f"and this link has {f'{value:.4g} {held.unit}'.strip()}."
        for held, value in checks
        if not held.low <= value <= held.high
    ]


def once_for_each_limit(warnings: list[str]) -> list[str]:
    """Of those that differ only in the link's value, the first."""
    first: dict[str, str] = {}
    for warning in warnings:
        first.setdefault(warning.partition(", and this link has ")[0], warning)
    return list(first.values())

"""Where a model holds, and the warning for leaving that range."""

from typing import NamedTuple


class ValidRange(NamedTuple):
    quantity: str
    low: float
    high: float
    unit: str = ""


class LimitWarning(str):
    """The text of a warning that a value lies outside a model's range. It also knows which range that is."""

    limit: tuple[str, ValidRange]
    """The model and the range."""


def _limit_warning(model: str, held: ValidRange, value: float) -> LimitWarning:
    warning = LimitWarning(
        f"{model} holds for {held.quantity} from {held.low:g} to {f'{held.high:g} {held.unit}'.strip()}, "
        f"and this link has {f'{value:.4g} {held.unit}'.strip()}."
    )
    warning.limit = (model, held)
    return warning


def outside(model: str, *checks: tuple[ValidRange, float]) -> list[str]:
    """One warning for each value, in its range's unit, that lies outside it.

    >>> outside("This model", (ValidRange("distances", 1, 2000, "km"), 0.5))
    ['This model holds for distances from 1 to 2000 km, and this link has 0.5 km.']
    """
    return [_limit_warning(model, held, value) for held, value in checks if not held.low <= value <= held.high]


def once_for_each_limit(warnings: list[str]) -> list[str]:
    """Keep each warning once, and of those about the same limit only the first.

    >>> held = ValidRange("distances", 1, 2000, "km")
    >>> once_for_each_limit([*outside("It", (held, 0.5), (held, 0.2)), "Other.", "Other."])
    ['It holds for distances from 1 to 2000 km, and this link has 0.5 km.', 'Other.']
    """
    first: dict[object, str] = {}
    for warning in warnings:
        first.setdefault(warning.limit if isinstance(warning, LimitWarning) else warning, warning)
    return list(first.values())

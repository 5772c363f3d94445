"""The hopping strategies by name. A new strategy is one file and one line in `STRATEGIES`.

The command line reads the names for its help, so a strategy's module is imported only when it is needed.
"""

import pkgutil
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from sdrlab.errors import InputError

if TYPE_CHECKING:
    from sdrlab.hopping.proactive import Survey
    from sdrlab.hopping.strategies import Reactive


class StrategyEntry(NamedTuple):
    location: str
    """A subclass of `Reactive`, as `module:Class`. It is made from the channels, the threshold and the probe budget."""
    takes_survey: bool = False
    """Whether it takes the link file's prediction, or None, as a fourth argument."""


STRATEGIES = {
    "reactive": StrategyEntry("sdrlab.hopping.strategies:Reactive"),
    "active": StrategyEntry("sdrlab.hopping.strategies:Active"),
    "proactive": StrategyEntry("sdrlab.hopping.proactive:Proactive", takes_survey=True),
}


def strategy_entry(name: str) -> StrategyEntry:
    if not isinstance(name, str) or name not in STRATEGIES:
        raise InputError(f"there is no strategy {name!r}; choose from {', '.join(STRATEGIES)}.")
    return STRATEGIES[name]


def make_strategy(
    name: str, channels_hz: Sequence[float], threshold_dbm: float, probe_budget: float, survey: "Survey | None" = None
) -> "Reactive":
    """Make a strategy that has seen nothing yet. One that has no use for the `survey` is not given it.

    >>> make_strategy("active", [5180e6, 5500e6], -64.0, 0.01).channel
    0
    """
    entry = strategy_entry(name)
    kind: type[Reactive] = pkgutil.resolve_name(entry.location)
    more = [survey] if entry.takes_survey else []
    return kind(channels_hz, threshold_dbm, probe_budget, *more)  # type: ignore[arg-type]

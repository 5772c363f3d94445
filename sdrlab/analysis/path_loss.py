"""Each channel's median path loss, from levels in dBm and the link's budget."""

from typing import Literal

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.data.results import Result, result

Bound = Literal["at least", "at most"]


@result
class PathLoss(Result):
    frequency_hz: float | None
    direction: str | None
    """Where the log has more than one."""
    readings: int
    budget_dbm: float
    median_dbm: float
    path_loss_db: float
    """The budget less the median level."""
    bound: Bound | None
    """Of the loss: `at least` if the median was not received, and `at most` if it overloaded the receiver."""
    includes_antennas: list[str]
    """The ends, `tx` or `rx`, whose antenna has no gain in the link file. The loss is lower by those gains."""


def path_losses(readings: Readings, link: Link | None) -> list[PathLoss]:
    """There are none without dBm and the transmitter's power, or for a satellite, whose distance is not the link's."""
    if link is None or link.tx.power_dbm is None or readings.unit != "dBm":
        return []
    if readings.elevation_deg is not None and readings.distance_m is None:
        return []
    ends = {"tx": link.tx, "rx": link.rx}
    found = []
    for frequency_hz, rows in readings.channels():
        if frequency_hz is None and len(link.frequencies_hz) == 1:
            frequency_hz = link.frequencies_hz[0]
        if not frequency_hz and any(end.gain_dbi is None and end.dish_m for end in ends.values()):
            continue  # a dish's gain needs the frequency
        if readings.stray is not None:  # such a loss says nothing of the level
            rows = rows[~readings.stray[rows]]
        budget_dbm = float(link.budget_dbm(frequency_hz or np.nan))
        for direction, own in _by_direction(readings, rows):
            median_dbm, bound = _median(readings, own) if len(own) else (np.nan, None)
            if np.isfinite(median_dbm):
                found.append(
                    PathLoss(
                        frequency_hz=frequency_hz,
                        direction=direction,
                        readings=len(own),
                        budget_dbm=budget_dbm,
                        median_dbm=median_dbm,
                        path_loss_db=budget_dbm - median_dbm,
                        bound=bound,
                        includes_antennas=[name for name, end in ends.items() if not end.has_gain],
                    )
                )
    return found


def _by_direction(readings: Readings, rows: Array) -> list[tuple[str | None, Array]]:
    if readings.direction is None or len(readings.directions) < 2:
        return [(None, rows)]
    return [(name, rows[readings.direction[rows] == index]) for index, name in enumerate(readings.directions)]


def _median(readings: Readings, rows: Array) -> tuple[float, Bound | None]:
    """Readings that were not received rank lowest. Leaving them out would understate the loss."""
    level_dbm, received = readings.rss_dbm[rows], readings.received[rows]
    if 2 * np.count_nonzero(received) <= len(rows):
        return float(np.median(level_dbm)), "at least"
    level_dbm = np.where(received, level_dbm, -np.inf)
    median_dbm = float(np.median(level_dbm))
    overloaded = np.zeros(len(rows), bool)
    for marks in (readings.clipped, readings.saturated):
        if marks is not None:
            overloaded |= marks[rows] & received
    # A few overloaded readings below the median move it by less than is shown.
    could_be_dbm = np.median(np.where(overloaded, np.inf, level_dbm))
    return median_dbm, "at most" if could_be_dbm > median_dbm + 0.05 else None

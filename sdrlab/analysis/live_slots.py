"""The slots of a campaign that hopped live, and what each was used for.

The records' columns are fixed, so a slot's role rides in `duty_cycle`: it is the run's `live.duty_cycle`, raised by
one part in a thousand for each step of `Role`.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from sdrlab.analysis.readings import LEVEL_COLUMNS, channel_readings
from sdrlab.arrays import Array
from sdrlab.store.campaign import Campaign

_ROLE_STEP = 1e-3


class Role(IntEnum):
    FALLBACK = 0
    """On the clock's schedule, because no hop was confirmed."""
    IN_USE = 1
    """On the channel that the strategy chose."""
    PROBE = 2
    """A look at another channel."""


@dataclass(frozen=True, kw_only=True)
class LiveSlots:
    """One element for each slot that gave a reading, in order of time."""

    time_s: Array
    channel_hz: Array
    level: Array
    """In `unit`. Where nothing was `heard`, an upper bound."""
    heard: Array
    role: Array
    """Values of `Role`."""
    run: Array
    """The keys of `settings`."""
    unit: str
    settings: dict[int, dict[str, Any]]
    """Each run's `live` settings, by its number."""


def marked_duty_cycle(duty_cycle: float, role: Role) -> float:
    """The duty cycle to store for a slot with this role."""
    return duty_cycle * (1 + _ROLE_STEP * role)


def live_slots(campaign: Campaign) -> LiveSlots | None:
    """The slots of all the runs that hopped live, or None if there are none."""
    settings = {stored.number: live for stored in campaign.runs() if (live := stored.run.settings.get("live"))}
    if not settings:
        return None
    columns = campaign.columns("rss", (*LEVEL_COLUMNS, "channel_hz", "duty_cycle"))
    live_rows = np.isin(columns["run"], list(settings))
    if not live_rows.any():
        return None
    columns = {name: column[live_rows] for name, column in columns.items()}
    readings = channel_readings(columns, str(campaign.path))
    changes = [np.diff(columns[name], prepend=np.nan) != 0 for name in ("run", "time_s", "channel_hz")]
    starts = np.flatnonzero(np.logical_or.reduce(changes))
    order = np.argsort(columns["time_s"][starts], kind="stable")
    rows = starts[order]
    run = columns["run"][rows].astype(int)
    plain = np.array([settings[number]["duty_cycle"] if number in settings else 1 for number in range(run.max() + 1)])
    return LiveSlots(
        time_s=columns["time_s"][rows],
        channel_hz=columns["channel_hz"][rows],
        level=readings.rss_dbm[order],
        heard=readings.received[order],
        role=np.rint((columns["duty_cycle"][rows] / plain[run] - 1) / _ROLE_STEP).astype(int),
        run=run,
        unit=readings.unit,
        settings=settings,
    )

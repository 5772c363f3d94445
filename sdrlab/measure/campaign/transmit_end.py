"""The job of `sdrlab campaign transmit`."""

import math
import threading
from pathlib import Path
from typing import Any

import zmq

from sdrlab.data.results import Result, result
from sdrlab.measure.campaign.campaign_file import read_end
from sdrlab.measure.campaign.live_hopping import HopFollower
from sdrlab.measure.campaign.schedule import SlotClock
from sdrlab.measure.campaign.transmitting import Beacon, checked_power_dbm
from sdrlab.measure.console import Console
from sdrlab.radios.events import Events
from sdrlab.radios.transmitter import UNCALIBRATED, Transmitter
from sdrlab.transport import sockets


@result
class CampaignSent(Result):
    slots: int
    events: dict[str, int]
    """How often each kind of fault happened."""
    radio: dict[str, Any]
    """Its settings, as the driver reads them back."""
    warnings: list[str]


def transmit_campaign(
    file: Path,
    *,
    radio: str | None,
    duration_s: float | None,
    clock_offset_s: float,
    control: str | None,
    insecure: bool,
    keys: Path | None,
    stop: threading.Event,
    console: Console,
) -> CampaignSent:
    """Step through the channels until `stop` is set or `duration_s` has passed.

    With `control`, it listens there for the receiver's hops. The transmitter is off when this returns.
    """
    end = read_end(file, "tx", radio)
    tx_power = end.calibration.table.tx_power if end.calibration else None
    power_dbm = checked_power_dbm(end.link.tx, str(file), tx_power.uncertainty if tx_power else 0.0)
    table_warnings = end.calibration.warnings if end.calibration else []  # it grows while the table is in use
    events = Events(console.warn)
    clock = SlotClock(clock_offset_s)
    with Transmitter(end.radio, events, end.calibration) as transmitter:
        beacon = Beacon(transmitter, end.schedule, power_dbm, clock)
        if control:
            socket = sockets.listen(zmq.ROUTER, control, insecure=insecure, keys=keys)
            beacon.channel_hz = HopFollower(socket, end.schedule, clock).channel_hz
        for warning in table_warnings if tx_power else [UNCALIBRATED]:
            console.warn(warning)
        console.note(f"Transmitting on {end.schedule.describe()}. Ctrl-C stops.")
        beacon.run(stop, clock.now_s() + (duration_s or math.inf))
        return CampaignSent(
            slots=beacon.slots, events=dict(events.counts), radio=transmitter.device.settings, warnings=table_warnings
        )

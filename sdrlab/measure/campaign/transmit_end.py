"""The job of `sdrlab campaign transmit`."""

import os
import threading
import zlib
from pathlib import Path
from typing import Any

import zmq

from sdrlab.data.results import Result, result
from sdrlab.measure.campaign.campaign_file import CampaignEnd, check_pair, read_end
from sdrlab.measure.campaign.clock import SlotClock
from sdrlab.measure.campaign.live_hopping import HopFollower
from sdrlab.measure.campaign.rates import open_end
from sdrlab.measure.campaign.transmitting import Beacon, checked_power_dbm
from sdrlab.measure.campaign.waiting import when_up
from sdrlab.measure.console import Console
from sdrlab.radios.events import Events
from sdrlab.radios.transmitter import UNCALIBRATED, Transmitter
from sdrlab.store.sent_slots import SUFFIX, SlotRecord
from sdrlab.store.spool import default_folder
from sdrlab.transport import sockets


@result
class CampaignSent(Result):
    slots: int
    events: dict[str, int]
    """How often each kind of fault happened."""
    radio: dict[str, Any]
    """Its settings, as the driver reads them back."""
    slots_file: str
    """The record of the slots that were sent."""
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
    slots_file: Path | None = None,
) -> CampaignSent:
    """Step through the channels until `stop` is set or `duration_s` has passed.

    With `control`, it listens there for the receiver's hops. The transmitter is off when this returns.
    """
    end = read_end(file, "tx", radio)
    tx_power = end.calibration.table.tx_power if end.calibration else None
    power_dbm = checked_power_dbm(end.link.tx, str(file), tx_power.uncertainty if tx_power else 0.0)
    table_warnings = end.calibration.warnings if end.calibration else []  # it grows while the table is in use
    events = Events(console.warn)
    slots_file = slots_file or _usual_slots_file(end)
    record = SlotRecord(slots_file, end.schedule.dwell_s, end.schedule.channels_hz)

    def note_sent(slot: int) -> None:
        record.sent(slot)
        if record.unwritten == 1:
            events.add("slots_file", f"{slots_file} cannot be written. Make room, or name another with `slots`.")

    def open_radio() -> Transmitter:
        return open_end(end.link, end.radio, lambda spec: Transmitter(spec, events, end.calibration))

    with record, when_up(open_radio, console.warn, stop, duration_s) as transmitter:
        check_pair(end, transmitter.device.serial)
        if end.chosen:
            console.note(end.chosen)
        clock = SlotClock(clock_offset_s)
        if unset := clock.unset_warning("The receiver follows all the same, but the record of slots is misdated."):
            events.add("clock_unset", unset)
        beacon = Beacon(transmitter, end.schedule, power_dbm, clock)
        beacon.sent = note_sent
        if control:
            socket = sockets.listen(zmq.ROUTER, control, insecure=insecure, keys=keys)
            beacon.channel_hz = HopFollower(socket, end.schedule, clock).channel_hz
        for warning in table_warnings if tx_power else [UNCALIBRATED]:
            console.warn(warning)
        console.note(f"The slots that are sent are recorded in {slots_file}.")
        console.note(f"Transmitting on {end.schedule.describe()}. Ctrl-C stops.")
        beacon.run(stop, duration_s)
        return CampaignSent(
            slots=beacon.slots,
            events=dict(events.counts),
            radio=transmitter.device.settings,
            slots_file=str(slots_file),
            warnings=table_warnings,
        )


def _usual_slots_file(end: CampaignEnd) -> Path:
    """One file for each campaign file and radio, so that a restart adds to it and two transmitters never share one."""
    mark = zlib.crc32(os.fsencode(f"{end.file.resolve()} {end.radio.name}"))
    return default_folder().parent / "slots" / f"{end.file.stem}-{mark:08x}{SUFFIX}"

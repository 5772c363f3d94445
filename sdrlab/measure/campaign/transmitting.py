"""The transmitting end of a campaign."""

import math
import threading
from collections.abc import Callable

from sdrlab.data.link import End
from sdrlab.errors import InputError
from sdrlab.measure.campaign.schedule import Schedule, SlotClock
from sdrlab.radios.device import RadioFault
from sdrlab.radios.transmitter import Transmitter
from sdrlab.units import format_time


def checked_power_dbm(end: End, source: str, uncertainty_db: float = 0.0) -> float:
    """The power to ask of the radio, if the file allows it."""
    for key in ("power_dbm", "gain_dbi", "eirp_limit_dbm"):
        if getattr(end, key) is None:
            raise InputError(f"{source}: nothing is transmitted without {key}; add it under [tx].")
    assert end.power_dbm is not None and end.gain_dbi is not None and end.eirp_limit_dbm is not None
    if (eirp_dbm := end.power_dbm + uncertainty_db - end.line_loss_db + end.gain_dbi) > end.eirp_limit_dbm + 1e-9:
        doubt = f", with the calibration's {uncertainty_db:g} dB of doubt," if uncertainty_db else ""
        raise InputError(
            f"{source}: the EIRP{doubt} would be {eirp_dbm:.1f} dBm, and eirp_limit_dbm is {end.eirp_limit_dbm:g}. "
            f"Lower power_dbm by {eirp_dbm - end.eirp_limit_dbm:.1f} dB."
        )
    return end.power_dbm - end.amplifier_db


class Beacon:
    """Follows the schedule until stopped, and reconnects for as long as it takes."""

    def __init__(self, transmitter: Transmitter, schedule: Schedule, power_dbm: float, clock: SlotClock) -> None:
        self.slots = 0
        self.channel_hz: Callable[[int], float] = schedule.channel_hz
        self._transmitter = transmitter
        self._schedule = schedule
        self._power_dbm = power_dbm
        self._clock = clock
        rate_hz = transmitter.device.rate_hz
        self._parts = [(schedule.tones, schedule.comb(rate_hz))]
        if schedule.probe:
            self._parts.append((schedule.probe, schedule.make_probe(rate_hz).loop()))
        for channel_hz in schedule.channels_hz:
            transmitter.device.check_carrier("tx", channel_hz)

    def run(self, stop: threading.Event, end_s: float) -> None:
        """A late slot is still sent until its middle, since the receiver would take silence for a fade."""
        last = None
        while not stop.is_set() and (now_s := self._clock.now_s()) < end_s:
            slot = math.ceil(now_s / self._schedule.dwell_s - sum(self._schedule.tones) / 2)
            if last is not None and slot > last + 1:
                self._missed(last + 1)
            last = slot
            try:
                self._slot(slot, stop)
            except RadioFault as fault:
                self._transmitter.recover(fault)
                stop.wait(1)

    def _slot(self, slot: int, stop: threading.Event) -> None:
        for (start, end), loop in self._parts:
            if not self._wait(slot + start, stop, late=(end - start) / 2):
                return
            self._transmitter.send(loop, self.channel_hz(slot), power_dbm=self._power_dbm)
            if self._clock.now_s() / self._schedule.dwell_s > slot + end - (end - start) / 4:
                self._missed(slot)
            self._wait(slot + end, stop)
            self._transmitter.device.check_sending()
            self._transmitter.mute()
        self.slots += 1

    def _missed(self, slot: int) -> None:
        self._transmitter.events.add(
            "late",
            f"the slot at {format_time(slot * self._schedule.dwell_s)} was missed, which the receiver may log as a "
            "fade. If that goes on, lengthen dwell_s.",
        )

    def _wait(self, slots: float, stop: threading.Event, late: float = 0.0) -> bool:
        """False if stopped, more than `late` slots late, or the clock has stepped."""
        left = slots - self._clock.now_s() / self._schedule.dwell_s
        return -late < left <= 1.1 and not stop.wait(max(left, 0) * self._schedule.dwell_s)

"""The transmitting end of a campaign."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from sdrlab.arrays import Array
from sdrlab.data.link import End
from sdrlab.errors import InputError
from sdrlab.measure.campaign.apology import with_pilot
from sdrlab.measure.campaign.clock import SlotClock
from sdrlab.measure.campaign.schedule import Schedule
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
        self.sent: Callable[[int], None] = lambda slot: None
        """Told of each slot that went out whole and on time."""
        self._transmitter = transmitter
        self._schedule = schedule
        self._power_dbm = power_dbm
        self._clock = clock
        rate_hz = transmitter.device.rate_hz
        self._comb = schedule.comb(rate_hz)
        self._apology = with_pilot(self._comb, schedule.pilot_hz, rate_hz)
        self._apologies = 0
        """How many more slots are to carry the pilot."""
        self._probe = schedule.make_probe(rate_hz).loop() if schedule.probe else None
        for channel_hz in schedule.channels_hz:
            transmitter.device.check_carrier("tx", channel_hz)

    def run(self, stop: threading.Event, duration_s: float | None) -> None:
        """A late slot is still sent until its middle, since the receiver may yet measure it."""
        schedule = self._schedule
        end_s = time.monotonic() + (duration_s or math.inf)
        last = None
        while not stop.is_set() and time.monotonic() < end_s:
            if step_s := self._clock.follow_step(schedule.sweep_s):
                last = None if last is None else last + round(step_s / schedule.dwell_s)
                self._transmitter.events.add(
                    "clock",
                    f"this host's clock was set. The slots are now dated {step_s:+.1f} s from before, which is a whole "
                    "number of sweeps, so the receiver stays in step.",
                )
            slot = math.ceil(self._position() - sum(schedule.tones) / 2)
            if last is not None and slot > last + 1:
                self._missed(last + 1)
            try:
                whole = self._slot(slot, stop)
            except RadioFault as fault:
                self._transmitter.recover(fault)
                self._apologies = schedule.patience
                last = None
                stop.wait(1)
                continue
            if whole:
                self.sent(slot)
            elif last is not None and not stop.is_set():
                self._missed(slot)
            last = slot if whole or last is not None else None

    def _position(self) -> float:
        return self._clock.now_s() / self._schedule.dwell_s

    def _slot(self, slot: int, stop: threading.Event) -> bool:
        """Whether the slot went out whole and on time."""
        schedule = self._schedule
        whole = self._part(slot, schedule.tones, schedule.core[0], self._send_tones, stop)
        if schedule.probe:
            whole &= self._part(slot, schedule.probe, sum(schedule.probe) / 2, self._send_probe, stop)
        self.slots += whole
        return whole

    def _part(
        self, slot: int, part: tuple[float, float], due: float, send: Callable[[float], None], stop: threading.Event
    ) -> bool:
        """Whether it was on the air from `due` to its end."""
        start, end = part
        if not self._wait(slot + start, stop) or self._position() > slot + (start + end) / 2:
            return False
        send(self.channel_hz(slot))
        on_time = self._position() <= slot + due
        finished = self._wait(slot + end, stop)
        counts = self._transmitter.events.counts
        underflows = counts["underflow"]
        self._transmitter.device.check_sending()
        self._transmitter.mute()
        return on_time and finished and counts["underflow"] == underflows

    def _send_tones(self, channel_hz: float) -> None:
        if self._apologies:
            self._apologies -= 1
            with suppress(InputError):  # at the radio's highest power, the pilot's peaks may not fit
                return self._send(self._apology, channel_hz)
        return self._send(self._comb, channel_hz)

    def _send_probe(self, channel_hz: float) -> None:
        assert self._probe is not None
        self._send(self._probe, channel_hz)

    def _send(self, loop: Array, channel_hz: float) -> None:
        self._transmitter.send(loop, channel_hz, power_dbm=self._power_dbm)

    def _missed(self, slot: int) -> None:
        self._apologies = self._schedule.patience
        self._transmitter.events.add(
            "late",
            f"the slot at {format_time(slot * self._schedule.dwell_s)} was missed. If that goes on, lengthen dwell_s.",
        )

    def _wait(self, position: float, stop: threading.Event) -> bool:
        """False if stopped."""
        return not stop.wait(max(position - self._position(), 0) * self._schedule.dwell_s)

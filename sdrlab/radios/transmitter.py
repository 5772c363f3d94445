"""A radio as a transmitter: attenuated from the start, muted around every change, silent on every way out."""

import atexit
import time
from contextlib import suppress
from typing import Self

import numpy as np

from sdrlab.arrays import Array, to_db
from sdrlab.calibration.table import Calibration
from sdrlab.dsp.stream import Capture
from sdrlab.errors import InputError, SdrlabError
from sdrlab.radios.device import Device, RadioFault
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.waveform import with_headroom
from sdrlab.units import format_hz

UNCALIBRATED = "the transmitter is not calibrated, so its true power is below the one asked for, by an unknown amount."

_MOST_DIGITAL_BACKOFF_DB = 20.0  # more reaches lower powers, with fewer bits and relatively more carrier leakage


class Transmitter:
    """Use it in a `with` block."""

    def __init__(
        self, spec: RadioSpec, events: Events, calibration: Calibration | None = None, device: Device | None = None
    ) -> None:
        """With `device`, one radio is shared with a receiver."""
        self.spec = spec
        self.events = events
        self.calibration = calibration
        self._shared = device is not None
        self.device = device or spec.open(("tx",))
        self.device.report_to(events)
        self._serial = self.device.serial
        self.gain_db = self.power_dbm = -np.inf
        self.calibrated = False
        self._open = self._live = True
        atexit.register(self.close)
        try:
            self.silence()
            if calibration:
                calibration.check_radio(self.device.serial)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def send(
        self, loop: Array, carrier_hz: float, *, power_dbm: float | None = None, gain_db: float | None = None
    ) -> None:
        """Send at a mean power, or at one of the radio's own gain settings.

        Without a calibration the radio is taken to be as strong as any of its kind, so the true power is lower.
        """
        if not self._open:
            self._reopen()
        device = self.device
        loop = with_headroom(loop)
        self.mute()
        self._live = True
        device.tune("tx", carrier_hz / (1 + (self.calibration.oscillator_error() if self.calibration else 0.0)))
        level_dbfs = float(to_db(np.mean(np.abs(loop) ** 2)))
        if gain_db is None:
            assert power_dbm is not None
            gain_db = self._gain_for(carrier_hz, power_dbm - level_dbfs, level_dbfs)
        self.gain_db = device.set_gain("tx", gain_db)
        self.power_dbm = self._full_scale_dbm(carrier_hz, self.gain_db) + level_dbfs
        if power_dbm is not None and (excess_db := self.power_dbm - power_dbm) > -1:
            if excess_db > _MOST_DIGITAL_BACKOFF_DB:
                self.mute()
                raise InputError(
                    f"{device.name} cannot go as low as {power_dbm:g} dBm. Ask for more, and add an attenuator."
                )
            loop = loop * np.float32(10 ** (-excess_db / 20))
            self.power_dbm = power_dbm
        device.start_sending(loop)

    def _reopen(self) -> None:
        """Another radio under the same name would have another power."""
        device = self.spec.open(("tx",))
        if device.serial != self._serial:
            device.close()
            raise SdrlabError(
                f"another radio (serial {device.serial}) now answers as {self.spec.name}. Start a new run."
            )
        device.report_to(self.events)
        self.device = device
        self._open = True
        self._shared = False

    def _full_scale_dbm(self, carrier_hz: float, gain_db: float) -> float:
        known_dbm = self.calibration.full_scale_dbm("tx_power", carrier_hz, gain_db) if self.calibration else None
        self.calibrated = known_dbm is not None
        return (
            self.device.full_output_dbm - self.device.gain_range("tx").high + gain_db
            if known_dbm is None
            else known_dbm
        )

    def _gain_for(self, carrier_hz: float, full_scale_dbm: float, level_dbfs: float) -> float:
        gains = self.device.gain_range("tx")
        span = self.calibration.gain_span("tx_power", carrier_hz) if self.calibration else None
        low_db, high_db = span or gains
        lowest_dbm, highest_dbm = (self._full_scale_dbm(carrier_hz, gain_db) for gain_db in (low_db, high_db))
        if full_scale_dbm > highest_dbm + 0.01:
            raise InputError(
                f"{self.device.name} gives at most {highest_dbm + level_dbfs:.1f} dBm with this signal at "
                f"{format_hz(carrier_hz)}"
                f"{', within its calibration' if span else ''}. Ask for less."
            )
        return float(np.interp(full_scale_dbm, [lowest_dbm, highest_dbm], [low_db, high_db]))

    def mute(self) -> None:
        self.device.stop_sending()
        self.device.set_gain("tx", self.device.gain_range("tx").low)

    def silence(self) -> None:
        self.mute()
        self.device.power_down()
        self._live = False

    def recover(self, fault: RadioFault) -> None:
        """Record a fault; the next `send` reconnects."""
        self.events.add(fault.kind, f"{fault} Reconnecting.")
        with suppress(SdrlabError):
            self._silence_by_any_means()
        self.device.close()
        self._open = False

    def _silence_by_any_means(self) -> None:
        with suppress(RadioFault):
            if self._open:
                self.silence()
                return
        self.device.close()
        self._open = False
        try:
            self._reopen()
            self.silence()
        except SdrlabError as fault:
            raise SdrlabError(f"{fault} THE TRANSMITTER MAY STILL BE ON THE AIR; switch it off.") from None

    def close(self) -> None:
        atexit.unregister(self.close)
        try:
            if self._live:
                self._silence_by_any_means()
        finally:
            if self._open and not self._shared:
                self.device.close()
            self._open = self._live = False


class RadioSink:
    """The end of a graph: the radio repeats the first loop of each capture, and the rest only marks time."""

    def __init__(self, transmitter: Transmitter, carrier_hz: float, power_dbm: float) -> None:
        self._transmitter = transmitter
        self._carrier_hz = carrier_hz
        self._power_dbm = power_dbm
        self._pieces: list[Array] = []
        self._missing = 0

    def begin(self, capture: Capture) -> None:
        self._pieces = []
        self._missing = int(capture.loop_samples or 0)

    def write(self, samples: Array) -> None:
        if self._missing:
            self._pieces.append(samples[: self._missing].copy())
            self._missing -= len(self._pieces[-1])
            if not self._missing:
                self._transmitter.send(np.concatenate(self._pieces), self._carrier_hz, power_dbm=self._power_dbm)
        elif not self._pieces:
            raise InputError("a radio is fed from an sdrlab Probe or Tones block, which says where its loop ends.")
        else:
            self._transmitter.device.check_sending()
            time.sleep(len(samples) / self._transmitter.device.rate_hz)

    def close(self) -> None:
        self._transmitter.close()

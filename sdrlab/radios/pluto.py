"""The ADALM-Pluto. pyadi-iio configures, transmits and takes bursts; gr-iio streams.

gr-iio's own Pluto blocks are not used: they only log a refused setting, and abort the process when
the link is lost.
"""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import adi
import numpy as np

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.radios.device import STALL_S, Chunk, Device, RadioFault, SettingRange
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.tap import Tap
from sdrlab.units import format_hz

URI_FORMS = re.compile(r"ip:\S+|usb:\d+\.\d+\.\d+|local:|serial:\S+")
_STATUS_REGISTER = 0x80000088
_OVERFLOW = 0x4
_RX_FULL_SCALE = 2048
_TX_FULL_SCALE = 32767
_SHORTEST_TX_BUFFER = 1 << 13
_LOS = {"rx": "altvoltage0", "tx": "altvoltage1"}


class Pluto(Device):
    name = "this Pluto"
    full_output_dbm = 7.0
    rail = 2047 / 2048 - 1e-6
    fastest_stream_hz = 4.5e6
    range_advice = 'A stock AD9363 reaches 325 to 3800 MHz; see docs/pluto.md, "Pluto above 3.8 GHz".'

    def __init__(self, spec: RadioSpec, directions: tuple[str, ...]) -> None:
        self._uri = spec.name.partition(":")[2]
        if not URI_FORMS.fullmatch(self._uri):
            raise InputError(
                f"{spec.name} does not name a radio, and sdrlab never searches for one. "
                "Write pluto:ip:ADDRESS or pluto:usb:BUS.DEVICE.5."
            )
        if spec.clock_source not in ("auto", "internal") or spec.antenna:
            raise InputError(
                "a Pluto has one antenna port each way and no clock input to select; leave those options out."
            )
        try:
            self._sdr: Any = adi.Pluto(self._uri)
        except Exception:
            raise RadioFault("link", f"no Pluto answers at {self._uri}. Check its cable and its address.") from None
        self._tap: Tap | None = None
        self._restarted = False
        with self._talking(f"{spec.rate_hz / 1e6:g} MS/s"):
            self._sdr.ctx.set_timeout(int(1000 * STALL_S))
            self._configure(spec.rate_hz, directions)

    def _configure(self, rate_hz: float, directions: tuple[str, ...]) -> None:
        sdr = self._sdr
        if "tx" in directions:
            sdr.tx_hardwaregain_chan0 = self.gain_range("tx").low
            sdr.tx_cyclic_buffer = True
        if abs(sdr.sample_rate - rate_hz) > 1:
            sdr.sample_rate = round(rate_hz)
        self.rate_hz = self._check_rate(rate_hz, float(sdr.sample_rate))
        self.serial = sdr.ctx.attrs.get("hw_serial", "")
        self.settings = {"model": sdr.ctx.attrs.get("hw_model", "Pluto"), "firmware": sdr.ctx.attrs.get("fw_version")}
        self.settings["link"] = {"ip": "network"}.get(scheme := self._uri.partition(":")[0], scheme)
        fastest_hz = self._available("voltage0", False, "sampling_frequency", SettingRange(521e3, 61.44e6)).high
        self.settings["rate_range_hz"] = [521e3, fastest_hz]
        for direction in directions:
            widest_hz = self._available("voltage0", direction == "tx", "rf_bandwidth", SettingRange(2e5, 40e6))
            setattr(sdr, f"{direction}_rf_bandwidth", round(widest_hz.nearest(rate_hz)))
            self.settings[f"{direction}_bandwidth_hz"] = getattr(sdr, f"{direction}_rf_bandwidth")
        if "rx" in directions:
            sdr.gain_control_mode_chan0 = "manual"
            self.settings["gain_mode"] = sdr.gain_control_mode_chan0
            if self.settings["gain_mode"] != "manual":
                raise RadioFault("link", "this Pluto keeps its automatic gain control on. Restart it.")
        if "xo_correction" in sdr._ctrl.attrs:
            self.settings["xo_correction_hz"] = float(sdr._ctrl.attrs["xo_correction"].value)

    @contextmanager
    def _talking(self, setting: str = "") -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", errno.EINVAL)
            if setting and number in (errno.EINVAL, errno.ERANGE):
                raise InputError(
                    f"this Pluto refused {setting}. {self.range_advice if 'Hz' in setting else 'Choose another.'}"
                ) from None
            kind = "stall" if number == errno.ETIMEDOUT else "link"
            raise RadioFault(kind, f"the Pluto at {self._uri} stopped answering ({error}).") from None

    def _attribute(self, channel: str, output: bool, name: str) -> Any:
        """None where the firmware lacks it."""
        return self._sdr._ctrl.find_channel(channel, output).attrs.get(name)

    def _available(self, channel: str, output: bool, name: str, usual: SettingRange) -> SettingRange:
        if (attribute := self._attribute(channel, output, name + "_available")) is None:
            return usual
        with self._talking():
            numbers = attribute.value.strip("[] \n").split()
        return SettingRange(float(numbers[0]), float(numbers[-1]))

    def tuning_range(self, direction: str) -> SettingRange:
        return self._available(_LOS[direction], True, "frequency", SettingRange(70e6, 6e9))

    def gain_range(self, direction: str) -> SettingRange:
        return self._available(
            "voltage0",
            direction == "tx",
            "hardwaregain",
            SettingRange(-89.75, 0) if direction == "tx" else SettingRange(-1, 62),
        )

    def _tune(self, direction: str, carrier_hz: float) -> float:
        with self._talking(format_hz(carrier_hz)):
            if direction == "tx":
                self._power_lo(True)
            setattr(self._sdr, f"{direction}_lo", round(carrier_hz))
            return float(getattr(self._sdr, f"{direction}_lo"))

    def set_gain(self, direction: str, gain_db: float) -> float:
        steps = 4 if direction == "tx" else 1
        gain_db = self.gain_range(direction).nearest(np.floor(gain_db * steps + 1e-6) / steps)
        with self._talking(f"a gain of {gain_db:g} dB"):
            setattr(self._sdr, f"{direction}_hardwaregain_chan0", float(gain_db))
            return float(getattr(self._sdr, f"{direction}_hardwaregain_chan0"))

    def hold_iq_correction(self) -> None:
        with self._talking():
            if attribute := self._attribute("voltage0", False, "quadrature_tracking_en"):
                attribute.value = "0"
                self.settings["quadrature_tracking"] = bool(int(attribute.value))

    def _power_lo(self, on: bool) -> None:
        if attribute := self._attribute(_LOS["tx"], True, "powerdown"):
            attribute.value = str(int(not on))

    def burst(self, count: int) -> Array:
        """A new buffer each time, so that nothing queued before a retune is in it."""
        try:
            self._new_buffer(count + count % 2, 1)
            return self._refill()[:count]
        finally:
            self._sdr.rx_destroy_buffer()

    def _new_buffer(self, samples: int, queued: int) -> None:
        self._sdr.rx_destroy_buffer()
        with self._talking():
            self._sdr._rxadc.set_kernel_buffers_count(queued)
        self._sdr.rx_buffer_size = samples

    def _refill(self) -> Array:
        with self._talking():
            return np.asarray(self._sdr.rx().astype(np.complex64) / np.float32(_RX_FULL_SCALE))

    def start_stream(self) -> None:
        samples = 1 << int(np.clip(self.rate_hz / 30, 4096, 1 << 18)).bit_length()
        self._new_buffer(samples, 4)
        self._overflowed()
        if not self._uri.startswith("ip:"):
            return  # only one context can hold a USB radio, so pyadi-iio streams too
        from gnuradio import blocks
        from gnuradio import iio as gr_iio

        self._tap = tap = Tap(self.name, self.rate_hz)
        try:
            source = gr_iio.device_source(
                self._uri, "cf-ad9361-lpc", ["voltage0", "voltage1"], "ad9361-phy", [], samples, 0
            )
        except RuntimeError as error:
            raise RadioFault("link", f"gr-iio could not open the Pluto at {self._uri} ({error}).") from None
        joined = blocks.float_to_complex()
        for port in (0, 1):
            tap.graph.connect((source, port), blocks.short_to_float(1, _RX_FULL_SCALE), (joined, port))
        tap.graph.connect(joined, tap.sink)
        tap.graph.start()

    def read(self) -> Chunk:
        """The radio says that samples were lost but not where, so all that is not yet vouched for is dropped."""
        while True:
            pieces = [self._tap.read()[0] if self._tap else self._refill()]
            while self._tap and self._tap.waiting():
                pieces.append(self._tap.read()[0])
            if not self._overflowed():
                restarted = self._restarted
                self._restarted = False
                return Chunk(np.concatenate(pieces), None if restarted else 0)
            if self._restarted:
                raise RadioFault("stall", f"this Pluto cannot stream {self.rate_hz / 1e6:g} MS/s over this link.")
            self.stop_stream()
            self.start_stream()
            self._restarted = True

    def _overflowed(self) -> bool:
        adc = self._sdr._rxadc
        if "direct_reg_access" not in adc.debug_attrs:
            return False
        with self._talking():
            if overflowed := bool(adc.reg_read(_STATUS_REGISTER) & _OVERFLOW):
                adc.reg_write(_STATUS_REGISTER, _OVERFLOW)
        return overflowed

    def stop_stream(self) -> None:
        tap = self._tap
        self._tap = None
        if tap:
            tap.stop()
        self._sdr.rx_destroy_buffer()

    def start_sending(self, loop: Array) -> None:
        repeats = 2 * -(-_SHORTEST_TX_BUFFER // (2 * len(loop)))  # buffers are aligned to 8 bytes
        with self._talking():
            self._sdr.tx(np.round(np.tile(loop, repeats) * _TX_FULL_SCALE))

    def stop_sending(self) -> None:
        self._sdr.tx_destroy_buffer()

    def check_sending(self) -> None:
        with self._talking():
            self._sdr.tx_lo  # noqa: B018 - a round trip

    def power_down(self) -> None:
        with self._talking():
            self._power_lo(False)

    def close(self) -> None:
        """libiio crashes if a buffer outlives its context."""
        with suppress(OSError):
            self.stop_stream()
            self.stop_sending()

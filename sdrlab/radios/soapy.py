"""Any other radio, through SoapySDR's own binding, which unlike gr-soapy reports timeouts and errors."""

import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import SoapySDR

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.radios.device import (
    LOCK_WAIT_S,
    STALL_S,
    Chunk,
    Device,
    RadioFacts,
    RadioFault,
    SettingRange,
    parse_arguments,
    wait_for,
)
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.opening import overheard
from sdrlab.radios.soapy_gains import GainStage, receive_steps
from sdrlab.units import format_hz

_DIRECTIONS = {"rx": SoapySDR.SOAPY_SDR_RX, "tx": SoapySDR.SOAPY_SDR_TX}
_TIMEOUT_US = 100_000  # shorter answers a stop sooner, and polls the driver more often
_USB2_DRIVERS = ("hackrf", "rtlsdr")
# SoapyHackRF logs a setting that failed, and then echoes it.
_FAILED_SETTING = re.compile(r"(hackrf_set_\w+|setGain)\(.*\) returned")


class Soapy(Device):
    name = "this radio"
    full_output_dbm = 23.0
    rail = 0.99  # reached by 8-bit converters too

    def __init__(self, spec: RadioSpec, directions: tuple[str, ...]) -> None:
        arguments = parse_arguments(spec.name, "driver", "soapy:driver=hackrf,serial=1234")
        SoapySDR.setLogLevel(SoapySDR.SOAPY_SDR_WARNING)
        SoapySDR.registerLogHandler(self._logged)
        self._failed_setting = ""
        self._driver = arguments["driver"]
        self._streams: dict[str, Any] = {}
        self._tuned_hz: dict[str, float] = {}
        self._stream_hz: dict[str, float | None] = {}
        self._underflows = 0
        self._rx: Any = None
        self._sender: threading.Thread | None = None
        self._stop_sending = threading.Event()
        self._send_fault: RadioFault | None = None
        self._next_ns: float | None = None
        self._lost: int | None = 0
        with overheard(), self._talking("could not be opened"):
            self._sdr: Any = SoapySDR.Device(",".join(f"{key}={value}" for key, value in arguments.items()))
            sdr = self._sdr
            for direction in directions:
                if not sdr.getNumChannels(_DIRECTIONS[direction]):
                    raise InputError(
                        f"{spec.name} cannot {'transmit' if direction == 'tx' else 'receive'}. Name another radio."
                    )
            if len(directions) > 1 and not self._full_duplex():
                raise InputError(
                    f"{spec.name} is half duplex, so it cannot hear itself. Transmit with one radio and receive with "
                    "another."
                )
            self._directions = directions
            self._steps = {direction: self._gain_steps(direction) for direction in directions}
            if "tx" in directions:
                self.settings = {}
                self.set_gain("tx", self.gain_range("tx").low)
            self.serial = dict(sdr.getHardwareInfo()).get("serial", arguments.get("serial", ""))
            self.settings = {"model": sdr.getHardwareKey()}
            self._select_reference(spec.clock_source)
            for direction in directions:
                self._configure(direction, spec)

    def _logged(self, _level: int, message: str) -> None:
        if _FAILED_SETTING.match(message):
            self._failed_setting = message
        elif len(message) > 1:  # a single letter marks an overflow or an underflow, and those are counted
            with suppress(OSError):
                os.write(2, f"SoapySDR: {message}\n".encode(errors="replace"))

    def _check_settings_took(self) -> None:
        if message := self._failed_setting:
            self._failed_setting = ""
            raise RadioFault("link", f"this radio did not take a setting: {message}. Check its cable.")

    def _full_duplex(self) -> bool:
        return all(self._sdr.getNumChannels(way) and self._sdr.getFullDuplex(way, 0) for way in _DIRECTIONS.values())

    def _rates(self, direction: str) -> tuple[SettingRange, ...]:
        listed = self._sdr.getSampleRateRange(_DIRECTIONS[direction], 0)
        rates = sorted(SettingRange(part.minimum(), part.maximum()) for part in listed)
        if rates and self._driver == "hackrf":  # it lists whole MS/s, and takes any rate between them
            return (SettingRange(rates[0].low, rates[-1].high),)
        return tuple(rates)

    def _gain_steps(self, direction: str) -> list[GainStage]:
        if direction == "tx":
            return []
        way = _DIRECTIONS[direction]
        ranges = {name: self._sdr.getGainRange(way, 0, name) for name in self._sdr.listGains(way, 0)}
        elements = {name: SettingRange(found.minimum(), found.maximum()) for name, found in ranges.items()}
        return receive_steps(self._sdr.getHardwareKey(), elements)

    def facts(self) -> RadioFacts:
        model = self.settings["model"]
        with self._talking():
            return RadioFacts(
                model=f"RTL-SDR {model}" if self._driver == "rtlsdr" else model,  # the module names only the tuner
                link="usb2" if self._driver in _USB2_DRIVERS else None,
                rates_hz=self._rates(self._directions[0]),
                transmits=bool(self._sdr.getNumChannels(_DIRECTIONS["tx"])),
                full_duplex=self._full_duplex(),
            )

    def _configure(self, direction: str, spec: RadioSpec) -> None:
        sdr = self._sdr
        way = _DIRECTIONS[direction]
        rates = self._rates(direction)
        span = f": it lists {rates[0].low / 1e6:g} to {rates[-1].high / 1e6:g} MS/s" if rates else ""
        refusal = InputError(
            f"this radio refused {spec.rate_hz / 1e6:g} MS/s{span}. Choose a `rate_hz` that it supports."
        )
        if rates and not rates[0].low <= spec.rate_hz <= rates[-1].high:  # a module may echo any rate
            raise refusal
        try:
            sdr.setSampleRate(way, 0, spec.rate_hz)
        except (RuntimeError, ValueError):
            raise refusal from None
        self._check_settings_took()
        self.rate_hz = self._check_rate(spec.rate_hz, sdr.getSampleRate(way, 0))
        if spec.antenna:
            if spec.antenna not in sdr.listAntennas(way, 0):
                raise InputError(
                    f"this radio has no antenna {spec.antenna!r}; choose from {', '.join(sdr.listAntennas(way, 0))}."
                )
            sdr.setAntenna(way, 0, spec.antenna)
        with suppress(RuntimeError):
            sdr.setBandwidth(way, 0, self.rate_hz)
        if direction == "rx" and self._driver == "hackrf":
            sdr.setGain(way, 0, 0.0)  # only the overall gain switches its amplifier off
        if direction == "rx" and sdr.hasGainMode(way, 0):
            sdr.setGainMode(way, 0, False)
            self.settings["gain_mode"] = "automatic" if sdr.getGainMode(way, 0) else "manual"
            if self.settings["gain_mode"] != "manual":
                raise InputError("this radio keeps its automatic gain control on, so it cannot measure power.")
        self.settings |= {
            f"{direction}_antenna": sdr.getAntenna(way, 0),
            f"{direction}_bandwidth_hz": sdr.getBandwidth(way, 0),
        }

    def _select_reference(self, source: str) -> None:
        sdr = self._sdr
        if source == "auto":
            has_fix = (
                "gpsdo" in sdr.listClockSources() and "gps_locked" in sdr.listSensors() and self._sensed("gps_locked")
            )
            source = "gpsdo" if has_fix else "internal"
        if source != "internal":
            if source not in sdr.listClockSources():
                raise InputError(
                    f"this radio has no {source} reference; choose from "
                    f"{', '.join(sdr.listClockSources()) or 'internal'}."
                )
            sdr.setClockSource(source)
            if not wait_for(lambda: self._sensed("ref_locked"), 5 * LOCK_WAIT_S):
                raise RadioFault("unlocked", f"this radio does not lock to its {source} reference. Check the cable.")
        self.settings["clock_source"] = sdr.getClockSource() or "internal"

    def _sensed(self, name: str, *channel: int) -> bool:
        """True also where there is no such sensor."""
        return name not in self._sdr.listSensors(*channel) or self._sdr.readSensor(*channel, name).lower() in (
            "true",
            "1",
            "locked",
        )

    @contextmanager
    def _talking(self, problem: str = "stopped answering") -> Iterator[None]:
        try:
            yield
        except (RuntimeError, OSError) as error:
            raise RadioFault(
                "link", f"the radio {problem}: {error}. Check its cable, its name and its SoapySDR module."
            ) from None

    def tuning_range(self, direction: str) -> SettingRange:
        with self._talking():
            ranges = self._sdr.getFrequencyRange(_DIRECTIONS[direction], 0)
        return SettingRange(
            min((part.minimum() for part in ranges), default=0), max((part.maximum() for part in ranges), default=1e12)
        )

    def gain_range(self, direction: str) -> SettingRange:
        if steps := self._steps.get(direction):
            return SettingRange(steps[0].gain_db, steps[-1].gain_db)
        with self._talking():
            found = self._sdr.getGainRange(_DIRECTIONS[direction], 0)
        return SettingRange(found.minimum(), found.maximum())

    def _tune(self, direction: str, carrier_hz: float) -> float:
        way = _DIRECTIONS[direction]
        with self._talking():
            self._sdr.setFrequency(way, 0, carrier_hz)
            self._check_settings_took()
            self._tuned_hz[direction] = carrier_hz
            if not wait_for(lambda: self._sensed("lo_locked", way, 0), LOCK_WAIT_S):
                raise RadioFault("unlocked", f"this radio's oscillator does not lock at {format_hz(carrier_hz)}.")
            return float(self._sdr.getFrequency(way, 0))

    def _check_lock(self, direction: str) -> None:
        with self._talking():
            external = self.settings["clock_source"] in ("external", "gpsdo")
            if not self._sensed("lo_locked", _DIRECTIONS[direction], 0) or (
                external and not self._sensed("ref_locked")
            ):
                raise RadioFault("unlocked", "this radio's oscillator or reference has lost its lock.")

    def set_gain(self, direction: str, gain_db: float) -> float:
        sdr = self._sdr
        way = _DIRECTIONS[direction]
        with self._talking():
            step = min(self._steps.get(direction, []), key=lambda step: abs(step.gain_db - gain_db), default=None)
            if step:
                for name, value in step.elements.items():
                    sdr.setGain(way, 0, name, float(value))
            else:
                sdr.setGain(way, 0, float(self.gain_range(direction).nearest(gain_db)))
            self._check_settings_took()
            self.settings[f"{direction}_gain_elements_db"] = {
                name: sdr.getGain(way, 0, name) for name in sdr.listGains(way, 0)
            }
            return float(step.gain_db if step else sdr.getGain(way, 0))

    def hold_iq_correction(self) -> None:
        with self._talking():
            if self._sdr.hasIQBalanceMode(_DIRECTIONS["rx"], 0):
                self._sdr.setIQBalanceMode(_DIRECTIONS["rx"], 0, False)
            self.settings["quadrature_tracking"] = False

    def start_stream(self) -> None:
        self._next_ns = None
        self._lost = 0
        self._rx = self._activate("rx")

    def _activate(self, direction: str) -> Any:
        with self._talking():
            if self._stream_hz.get(direction) != self._tuned_hz.get(direction):
                self._close_stream(direction)
            if direction not in self._streams:
                self._streams[direction] = self._sdr.setupStream(_DIRECTIONS[direction], SoapySDR.SOAPY_SDR_CF32, [0])
                self._stream_hz[direction] = self._tuned_hz.get(direction)
            if code := self._sdr.activateStream(self._streams[direction]):
                raise RadioFault("link", f"this radio's stream did not start: {SoapySDR.errToStr(code)}.")
        return self._streams[direction]

    def _deactivate(self, direction: str) -> None:
        """A LimeSDR calibrates for each new stream, so its stream is kept until it is retuned.

        The others' are closed, which is what empties their buffers.
        """
        self._sdr.deactivateStream(self._streams[direction])
        if not self.settings["model"].startswith("LimeSDR"):
            self._close_stream(direction)

    def _close_stream(self, direction: str) -> None:
        if direction in self._streams:
            self._sdr.closeStream(self._streams.pop(direction))

    def read(self) -> Chunk:
        out = np.empty(int(np.clip(self.rate_hz / 100, 1024, 1 << 18)), np.complex64)
        filled = 0
        deadline_s = time.monotonic() + STALL_S
        lost = self._lost
        self._lost = 0
        while filled < len(out):
            with self._talking():
                reply = self._sdr.readStream(self._rx, [out[filled:]], len(out) - filled, timeoutUs=_TIMEOUT_US)
            if reply.ret > 0:
                if missing := self._missing_before(reply):
                    # What came before the loss is too little to keep apart, so it is lost too.
                    out[: reply.ret] = out[filled : filled + reply.ret]
                    lost = (lost or 0) + missing + filled if missing > 0 else None
                    filled = 0
                filled += reply.ret
            elif reply.ret in (SoapySDR.SOAPY_SDR_OVERFLOW, SoapySDR.SOAPY_SDR_CORRUPTION):
                if filled:
                    self._lost = None
                    break
                lost = None
            elif reply.ret not in (0, SoapySDR.SOAPY_SDR_TIMEOUT):
                raise RadioFault("link", f"this radio's stream failed: {SoapySDR.errToStr(reply.ret)}.")
            if reply.ret <= 0 and time.monotonic() > deadline_s:
                raise RadioFault("stall", f"this radio has sent no samples for {STALL_S:g} s.")
        self._check_lock("rx")
        return Chunk(out[:filled], lost)

    def _missing_before(self, reply: Any) -> int:
        """By the radio's clock, where it has one."""
        if not reply.flags & SoapySDR.SOAPY_SDR_HAS_TIME:
            return 0
        missing = 0 if self._next_ns is None else round((reply.timeNs - self._next_ns) * self.rate_hz / 1e9)
        self._next_ns = reply.timeNs + round(reply.ret * 1e9 / self.rate_hz)
        return missing

    def stop_stream(self) -> None:
        if self._rx is not None:
            self._rx = None
            with suppress(RuntimeError):
                self._deactivate("rx")

    def start_sending(self, loop: Array) -> None:
        stream = self._activate("tx")
        self._stop_sending.clear()
        self._send_fault = None
        repeated = np.tile(loop.astype(np.complex64), -(-(1 << 16) // len(loop)))
        self._sender = threading.Thread(target=self._send, args=(stream, repeated), daemon=True)
        self._sender.start()

    def _send(self, stream: Any, samples: Array) -> None:
        try:
            with self._talking():
                try:
                    self._feed(stream, samples)
                finally:
                    self._deactivate("tx")
        except RadioFault as fault:
            self._send_fault = fault

    def _feed(self, stream: Any, samples: Array) -> None:
        """A stream that starts before its first buffer is full underflows at once, which is not counted."""
        sent = 0
        primed = 2 * max(self._sdr.getStreamMTU(stream), len(samples))
        heard_s = time.monotonic()
        while not self._stop_sending.is_set():
            rest = samples[sent % len(samples) :]
            count = self._sdr.writeStream(stream, [rest], len(rest), timeoutUs=_TIMEOUT_US).ret
            status = self._sdr.readStreamStatus(stream, timeoutUs=0).ret
            self._underflows += sent >= primed and SoapySDR.SOAPY_SDR_UNDERFLOW in (count, status)
            if count > 0:
                sent += count
                heard_s = time.monotonic()
            elif time.monotonic() > heard_s + STALL_S:
                raise RadioFault("stall", f"this radio has taken no samples for {STALL_S:g} s.")

    def underflows(self) -> int:
        return self._underflows

    def stop_sending(self) -> None:
        sender = self._sender
        self._sender = None
        if sender:
            self._stop_sending.set()
            sender.join()

    def check_sending(self) -> None:
        if self._send_fault:
            raise self._send_fault
        self._check_lock("tx")

    def close(self) -> None:
        self.stop_stream()
        self.stop_sending()
        with suppress(RuntimeError):
            for direction in list(self._streams):
                self._close_stream(direction)
            self._sdr.close()

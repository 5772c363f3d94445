"""A Pluto's devices and attributes, with the ranges and the habits of the real ones."""

import errno
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from xml.sax.saxutils import quoteattr

from sdrlab.radios.device import EMULATOR_FIRMWARE
from sdrlab.radios.emulator.air import FrontEnd, PathGain
from sdrlab.radios.emulator.filters import Fir, parse_fir

PHY = "iio:device0"
ADC = "iio:device2"
DAC = "iio:device1"
OVERFLOW = 0x4

_NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
_LABELS = {"altvoltage0": "RX_LO", "altvoltage1": "TX_LO"}
_STATUS_REGISTER = 0x80000088
_SOURCE_REGISTER = 0x80000418  # the DAC's: 2 while a buffer feeds it
_CALIBRATION_MODES = "auto manual manual_tx_quad tx_quad rf_dc_offs rssi_gain_step"
_CALIBRATION_REACH_HZ = 100e6
_DTD = (
    "<!DOCTYPE context [<!ELEMENT context (device | context-attribute)*><!ELEMENT context-attribute EMPTY>"
    "<!ELEMENT device (channel | attribute | debug-attribute)*><!ELEMENT channel (scan-element?, attribute*)>"
    "<!ELEMENT attribute EMPTY><!ELEMENT scan-element EMPTY><!ELEMENT debug-attribute EMPTY>"
    "<!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>"
    "<!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>"
    "<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED>"
    "<!ATTLIST channel id CDATA #REQUIRED type (input|output) #REQUIRED name CDATA #IMPLIED>"
    "<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>"
    "<!ATTLIST attribute name CDATA #REQUIRED filename CDATA #IMPLIED>"
    "<!ATTLIST debug-attribute name CDATA #REQUIRED>]>"
)

Key = tuple[str, ...]
"""As a command names it: the device, then `INPUT` or `OUTPUT` and a channel, or `DEBUG`; then the attribute."""


@dataclass
class _Attribute:
    read: Callable[[], Any]
    write: Callable[[str], None] | None = None


@dataclass(frozen=True, kw_only=True)
class PlutoVariant:
    """How one Pluto differs from a stock one with recent firmware."""

    old_firmware: bool = False
    """Like v0.29, it gives its range of TX gains as millidecibels of attenuation."""
    two_channels: bool = False
    """Set up as 2r2t, it has a second transmitter on the same oscillator, and stops at 30.72 MS/s."""
    one_client: bool = False
    """As over USB, one context holds it."""
    real_time: bool = False
    """A reader that falls behind loses samples. Otherwise the radio waits, so that a busy host spoils nothing."""


class EmulatedPluto:
    def __init__(
        self, front: FrontEnd, serial: str, wide: bool, log: Callable[..., None], variant: PlutoVariant | None = None
    ) -> None:
        self.front = front
        self.variant = variant or PlutoVariant()
        self.claim = threading.Lock()
        """Held by the one client, where only one is allowed."""
        self.serial = serial
        self.log = log
        self.sender: FrontEnd = front
        self.path: PathGain = lambda frequency_hz: frequency_hz * 0 + 1
        self.lock = threading.Lock()
        self.status = 0
        self.kernel_buffers = 4
        self.faults: dict[int, str] = {}
        """By the number of the buffer that is read."""
        self.buffers_read = 0
        self._wide = wide
        self._registers = {ADC: 0, DAC: 0}
        self._loaded_fir = Fir()
        self._calibration_mode = "auto"
        self._calibrated_hz = front.tx_hz
        self._attributes: dict[Key, _Attribute] = {}
        self._define()

    def _gain_range(self) -> tuple[float, float]:
        return (-1, 73) if self.front.rx_hz <= 1.3e9 else (-3, 71) if self.front.rx_hz <= 4e9 else (-10, 62)

    def _number(
        self, key: Key, name: str, limits: Callable[[], tuple[float, float]], step: float = 1, form: str = "{:.0f}"
    ) -> None:
        def write(text: str) -> None:
            low, high = limits()
            if not low <= float(text) <= high or (name == "rx_gain_db" and self.front.agc):
                raise ValueError(text)
            before = getattr(self.front, name)
            setattr(self.front, name, round(float(text) / step) * step)
            if name == "tx_hz":
                if self._calibration_mode == "auto" and abs(float(text) - self._calibrated_hz) > _CALIBRATION_REACH_HZ:
                    self._calibrate()
            elif name in ("rate_hz", "rx_bandwidth_hz", "tx_bandwidth_hz") and before != getattr(self.front, name):
                self._filters_changed()
            low, high = self._gain_range()
            self.front.rx_gain_db = min(max(self.front.rx_gain_db, low), high)

        self._attributes[key] = _Attribute(lambda: form.format(getattr(self.front, name)), write)
        self._attributes[(*key[:-1], key[-1] + "_available")] = _Attribute(
            lambda: f"[{limits()[0]:.12g} {step:g} {limits()[1]:.12g}]"
        )

    def _stored(self, key: Key, value: Any, effect: Callable[[str], None] = lambda _: None) -> None:
        box = [value]

        def write(text: str) -> None:
            effect(text)
            box[0] = text

        self._attributes[key] = _Attribute(lambda: box[0], write)

    def _fixed(self, key: Key, value: str) -> None:
        self._attributes[key] = _Attribute(lambda: value)

    def _calibrate(self) -> None:
        """The burst goes out whatever the attenuation, and wakes an oscillator that is off."""
        self._calibrated_hz = self.front.tx_hz
        self.log("tx_calibration", carrier_hz=self.front.tx_hz)

    def _filters_changed(self) -> None:
        if self._calibration_mode != "manual_tx_quad":
            self._calibrate()

    def _set_calibration_mode(self, text: str) -> None:
        if text not in _CALIBRATION_MODES.split():
            raise ValueError(text)
        if text == "tx_quad":
            self._calibrate()
        elif text.startswith(("auto", "manual")):
            self._calibration_mode = text

    def _load_fir(self, text: str) -> None:
        self._loaded_fir = parse_fir(text)

    def _enable_fir(self, text: str) -> None:
        if int(text) and not self._loaded_fir.taps:
            raise ValueError(text)
        self.front.fir = self._loaded_fir if int(text) else Fir()
        self._filters_changed()

    def _rates(self) -> tuple[float, float]:
        return 25_000_000 // (12 * (self.front.fir.rx_step or 1)), 30.72e6 if self.variant.two_channels else 61.44e6

    def _define_fpga(self, device: str, way: str, divider: str) -> None:
        """The rate of a streaming device is the transceiver's, or an eighth of it."""
        front = self.front

        def choose(text: str) -> None:
            setattr(front, divider, min((1, 8), key=lambda step: abs(front.rate_hz / step - float(text))))

        for index in range(4 if self.variant.two_channels else 2):
            channel = (device, way, f"voltage{index}")
            self._stored((*channel, "calibscale"), "1.000000")
            self._attributes[(*channel, "sampling_frequency")] = _Attribute(
                lambda: round(front.rate_hz) // getattr(front, divider), choose
            )
            self._attributes[(*channel, "sampling_frequency_available")] = _Attribute(
                lambda: f"{round(front.rate_hz)} {round(front.rate_hz) // 8} "
            )
        self._attributes[device, "DEBUG", "direct_reg_access"] = _Attribute(
            lambda: hex(self._read_register(device)), lambda text: self._access_register(device, text)
        )

    def _define(self) -> None:
        front = self.front
        tuning = (70e6, 6e9) if self._wide else (325e6, 3.8e9)
        rx = (PHY, "INPUT", "voltage0")
        tx = (PHY, "OUTPUT", "voltage0")
        self._number((PHY, "OUTPUT", "altvoltage0", "frequency"), "rx_hz", lambda: tuning)
        self._number((PHY, "OUTPUT", "altvoltage1", "frequency"), "tx_hz", lambda: tuning)
        self._attributes[PHY, "OUTPUT", "altvoltage1", "powerdown"] = _Attribute(
            lambda: int(not front.tx_powered), lambda text: setattr(front, "tx_powered", not int(text))
        )
        self._number((*rx, "hardwaregain"), "rx_gain_db", self._gain_range, 1, "{:.6f} dB")
        self._number((*tx, "hardwaregain"), "tx_gain_db", lambda: (-89.75, 0), 0.25, "{:.6f} dB")
        self._fixed(
            (*tx, "hardwaregain_available"),
            "[0 250 89750]" if self.variant.old_firmware else "[-89.750000 0.250000 0.000000]",
        )
        if self.variant.two_channels:
            self._stored((PHY, "OUTPUT", "voltage1", "hardwaregain"), "-10.000000 dB")
        self._stored((*rx, "gain_control_mode"), "slow_attack", lambda text: setattr(front, "agc", text != "manual"))
        self._stored(
            (*rx, "quadrature_tracking_en"), 1, lambda text: setattr(front, "quadrature_tracking", bool(int(text)))
        )
        for name in ("rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en"):
            self._stored((*rx, name), 1)
        self._number((*rx, "rf_bandwidth"), "rx_bandwidth_hz", lambda: (200e3, 56e6))
        self._number((*tx, "rf_bandwidth"), "tx_bandwidth_hz", lambda: (200e3, 40e6))
        for channel, port in ((rx, "A_BALANCED"), (tx, "A")):
            self._number((*channel, "sampling_frequency"), "rate_hz", self._rates)
            self._stored((*channel, "rf_port_select"), port)
        self._define_fpga(ADC, "INPUT", "rx_divider")
        self._define_fpga(DAC, "OUTPUT", "tx_divider")
        for index in range(8 if self.variant.two_channels else 4):
            self._stored((DAC, "OUTPUT", f"altvoltage{index}", "raw"), 1)
            self._stored((DAC, "OUTPUT", f"altvoltage{index}", "scale"), "0.000000")
        self._attributes[PHY, "INPUT", "out", "voltage_filter_fir_en"] = _Attribute(
            lambda: int(front.fir.taps > 0), self._enable_fir
        )
        self._attributes[PHY, "filter_fir_config"] = _Attribute(lambda: self._loaded_fir, self._load_fir)
        self._attributes[PHY, "calib_mode"] = _Attribute(
            lambda: self._calibration_mode.replace("tx_quad", "tx_quad 26"), self._set_calibration_mode
        )
        self._fixed((PHY, "calib_mode_available"), _CALIBRATION_MODES)
        self._stored((PHY, "xo_correction"), 40_000_000)
        self._attributes[PHY, "tx_path_rates"] = _Attribute(
            lambda: "BBPLL:{:.0f} DAC:{:.0f} T2:{:.0f} T1:{:.0f} TF:{:.0f} TXSAMP:{:.0f}".format(
                *(front.rate_hz * multiple for multiple in (32, 4, 4, 2, 1, 1))
            )
        )
        self._stored(
            (PHY, "DEBUG", "generator_dbm"),
            "off",
            lambda text: setattr(front, "generator_dbm", None if text == "off" else float(text)),
        )

    def _read_register(self, device: str) -> int:
        known = {(ADC, _STATUS_REGISTER): self.status, (DAC, _SOURCE_REGISTER): 2 * (self.front.loop is not None)}
        return known.get((device, self._registers[device]), 0)

    def _access_register(self, device: str, text: str) -> None:
        self._registers[device], *value = (int(number, 0) for number in text.split())
        if value and (device, self._registers[device]) == (ADC, _STATUS_REGISTER):
            self.status &= ~value[0]

    def device_id(self, name: str) -> str:
        return next((key for key, label in _NAMES.items() if label == name), name)

    def read(self, key: Key) -> str | int:
        """The value, or a negative error number."""
        with self.lock:
            return str(self._attributes[key].read()) if key in self._attributes else -errno.ENOENT

    def write(self, key: Key, text: str) -> int:
        """0, or a negative error number."""
        if key not in self._attributes or (write := self._attributes[key].write) is None:
            return -errno.ENOENT
        with self.lock:
            try:
                write(text)
                refused = False
            except (ValueError, OverflowError):
                refused = True
        if key[-1] != "direct_reg_access":
            self.log("write", what=" ".join([_NAMES[key[0]], *key[1:]]), value=text[:40], refused=refused)
        return -errno.EINVAL if refused else 0

    def xml(self) -> str:
        # The firmware's own name stays the emulator's, since that is what marks its records as simulated.
        like = ", like v0.29" if self.variant.old_firmware else ""
        model = f"Analog Devices PlutoSDR (emulated, {'AD9364' if self._wide else 'AD9363'}{like})"
        facts = {"hw_model": model, "hw_serial": self.serial, "fw_version": EMULATOR_FIRMWARE}
        facts["ad9361-phy,model"] = "ad9364" if self._wide else "ad9363a"
        if not self.variant.real_time:
            facts["waits_for_reader"] = "1"
        parts = [
            '<?xml version="1.0" encoding="utf-8"?>',
            _DTD,
            '<context name="network" description="sdrlab emulator">',
        ]
        parts += [f'<context-attribute name="{name}" value={quoteattr(value)} />' for name, value in facts.items()]
        for device, label in _NAMES.items():
            keys = [key[1:] for key in self._attributes if key[0] == device]
            parts.append(f'<device id="{device}" name="{label}">')
            for way, channel in dict.fromkeys(key[:2] for key in keys if len(key) == 3):
                parts.append(
                    self._channel_xml(device, way, channel, [key[2] for key in keys if key[:2] == (way, channel)])
                )
            parts += [f'<{"debug-" * (len(key) - 1)}attribute name="{key[-1]}" />' for key in keys if len(key) < 3]
            parts.append("</device>")
        return "".join([*parts, "</context>"])

    def _channel_xml(self, device: str, way: str, channel: str, names: list[str]) -> str:
        label = _LABELS.get(channel) if device == PHY else None
        parts = [f'<channel id="{channel}" type="{way.lower()}"' + (f' name="{label}">' if label else ">")]
        if device != PHY and channel.startswith("voltage"):
            parts.append(
                f'<scan-element index="{channel[-1]}" format="le:S{12 if device == ADC else 16}/16&gt;&gt;0" />'
            )
        prefix = "_".join(filter(None, ["in" if way == "INPUT" else "out", channel, label]))
        return "".join(
            [*parts, *(f'<attribute name="{name}" filename="{prefix}_{name}" />' for name in names), "</channel>"]
        )

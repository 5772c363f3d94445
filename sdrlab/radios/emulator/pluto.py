"""A Pluto's devices and attributes, with the ranges and the habits of the real ones."""

import errno
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from xml.sax.saxutils import quoteattr

from sdrlab.radios.device import EMULATOR_FIRMWARE
from sdrlab.radios.emulator.air import FrontEnd, PathGain

PHY = "iio:device0"
ADC = "iio:device2"
DAC = "iio:device1"
OVERFLOW = 0x4

_NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
_LABELS = {"altvoltage0": "RX_LO", "altvoltage1": "TX_LO"}
_STATUS_REGISTER = 0x80000088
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


class EmulatedPluto:
    def __init__(self, front: FrontEnd, serial: str, wide: bool, log: Callable[..., None]) -> None:
        self.front = front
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
        self._register = 0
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
            setattr(self.front, name, round(float(text) / step) * step)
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

    def _define(self) -> None:
        front = self.front
        tuning = (70e6, 6e9) if self._wide else (325e6, 3.8e9)
        rx = (PHY, "INPUT", "voltage0")
        tx = (PHY, "OUTPUT", "voltage0")
        self._number((PHY, "OUTPUT", "altvoltage0", "frequency"), "rx_hz", lambda: tuning)
        self._number((PHY, "OUTPUT", "altvoltage1", "frequency"), "tx_hz", lambda: tuning)
        self._stored(
            (PHY, "OUTPUT", "altvoltage1", "powerdown"), 0, lambda text: setattr(front, "tx_powered", not int(text))
        )
        self._number((*rx, "hardwaregain"), "rx_gain_db", self._gain_range, 1, "{:.6f} dB")
        self._number((*tx, "hardwaregain"), "tx_gain_db", lambda: (-89.75, 0), 0.25, "{:.6f} dB")
        self._stored((*rx, "gain_control_mode"), "slow_attack", lambda text: setattr(front, "agc", text != "manual"))
        self._stored(
            (*rx, "quadrature_tracking_en"), 1, lambda text: setattr(front, "quadrature_tracking", bool(int(text)))
        )
        for name in ("rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en"):
            self._stored((*rx, name), 1)
        for channel in (rx, tx):
            self._stored((*channel, "rf_bandwidth"), 18_000_000)
        for channel in (rx, tx, (ADC, "INPUT", "voltage0"), (DAC, "OUTPUT", "voltage0")):
            self._number((*channel, "sampling_frequency"), "rate_hz", lambda: (520_833, 61.44e6))
        for channel in ((ADC, "INPUT", "voltage1"), (DAC, "OUTPUT", "voltage1")):
            self._stored((*channel, "calibscale"), 1)
        for index in range(4):
            self._stored((DAC, "OUTPUT", f"altvoltage{index}", "raw"), 0)
        self._stored((PHY, "INPUT", "out", "voltage_filter_fir_en"), 0)
        self._stored((PHY, "filter_fir_config"), "FIR Rx: 0,0 Tx: 0,0")
        self._stored((PHY, "xo_correction"), 40_000_000)
        self._stored(
            (PHY, "tx_path_rates"), "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:3000000"
        )
        self._stored(
            (PHY, "DEBUG", "generator_dbm"),
            "off",
            lambda text: setattr(front, "generator_dbm", None if text == "off" else float(text)),
        )
        self._stored((DAC, "DEBUG", "direct_reg_access"), 0)
        self._attributes[ADC, "DEBUG", "direct_reg_access"] = _Attribute(
            lambda: hex(self.status if self._register == _STATUS_REGISTER else 0), self._access_register
        )

    def _access_register(self, text: str) -> None:
        self._register, *value = (int(number, 0) for number in text.split())
        if value and self._register == _STATUS_REGISTER:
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
        model = f"Analog Devices PlutoSDR (emulated, {'AD9364' if self._wide else 'AD9363'})"
        facts = {"hw_model": model, "hw_serial": self.serial, "fw_version": EMULATOR_FIRMWARE}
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

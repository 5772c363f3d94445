"""USRPs, through gr-uhd. It clips settings without a word and streams while unlocked, so all is read back."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pmt
from gnuradio import blocks, gr, uhd

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.radios.device import (
    LOCK_WAIT_S,
    Chunk,
    Connection,
    Device,
    RadioFacts,
    RadioFault,
    SettingRange,
    parse_arguments,
    wait_for,
)
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.ethernet import link_to
from sdrlab.radios.opening import overheard
from sdrlab.radios.tap import Stamp, Tap
from sdrlab.units import format_hz

_REFERENCE_WAIT_S = 5.0  # longer suits a slow reference, and delays the report of a missing one
_B2XX_FASTEST_HZ = 61.44e6
_GAPS = ("underflow", "seq_error")  # as gr-uhd names them; a sequence error is a packet that was lost on the way


class _GapCounter(gr.basic_block):
    """Counts what a transmitting USRP reports."""

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "sdrlab underflows", None, None)
        self.count = 0
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.note)

    def note(self, message: Any) -> None:
        self.count += any(word in pmt.write_string(message) for word in _GAPS)


class Usrp(Device):
    name = "this USRP"
    full_output_dbm = 23.0

    def __init__(self, spec: RadioSpec, directions: tuple[str, ...]) -> None:
        address = parse_arguments(spec.name, "type", "usrp:type=b200,serial=31A2B3C").get("addr", "")
        arguments = spec.name.partition(":")[2]
        stream = uhd.stream_args(cpu_format="fc32", channels=[0])
        self._tap: Tap | None = None
        self._sending: Any = None
        self._on_utc = False
        self._checked_s = 0.0
        self._origin: Stamp | None = None
        self._count = 0
        self._gaps = _GapCounter()
        with overheard() as printed, self._talking("could not be opened"):
            makers: dict[str, Callable[..., Any]] = {"rx": uhd.usrp_source, "tx": uhd.usrp_sink}
            self._blocks = {direction: makers[direction](arguments, stream) for direction in directions}
            if "tx" in directions:
                self.set_gain("tx", self.gain_range("tx").low)
            first = self._blocks[directions[0]]
            self.serial = ""
            self.settings = {"model": "USRP"}
            with suppress(RuntimeError, KeyError, IndexError):
                info = dict(first.get_usrp_info(0))
                self.serial = info["mboard_serial"]
                self.settings["model"] = info["mboard_id"]
            source = self._select_reference(first, spec.clock_source)
            for direction, block in self._blocks.items():
                self._configure(direction, block, spec)
            # The time comes last: a B2xx counts it in ticks, and choosing a rate changes the tick.
            self._on_utc = source == "gpsdo" and self._take_gps_time(first)
            self.settings["time_from_gps"] = self._on_utc
        self._link = self._find_link(printed.text, address)

    def _find_link(self, printed: str, address: str) -> Connection | None:
        """gr-uhd has no call for this, but UHD prints a B2xx's."""
        if match := re.search(r"Operating over USB ([23])", printed):
            return "usb2" if match[1] == "2" else "usb3"
        return "1gbe" if self.settings["model"].startswith(("N2", "USRP2")) else link_to(address)

    def facts(self) -> RadioFacts:
        model = self.settings["model"]
        block = next(iter(self._blocks.values()))
        with self._talking():
            listed = block.get_samp_rates()
            rates = [SettingRange(listed.start(), listed.stop())]
            if model.startswith("B2"):  # it lists the rates of its present clock, and changes that to suit
                rates = [SettingRange(listed.start(), _B2XX_FASTEST_HZ)]
            elif model.startswith(("N2", "USRP2", "X3")):
                clock_hz = block.get_clock_rate(0)
                divided = sorted({listed.clip(clock_hz / divisor, True) for divisor in range(1, 1025)})
                rates = [SettingRange(rate_hz, rate_hz) for rate_hz in divided]
        return RadioFacts(model=model, link=self._link, rates_hz=tuple(rates))

    def _configure(self, direction: str, block: Any, spec: RadioSpec) -> None:
        block.set_samp_rate(spec.rate_hz)
        self.rate_hz = self._check_rate(spec.rate_hz, block.get_samp_rate())
        if spec.antenna:
            if spec.antenna not in block.get_antennas(0):
                raise InputError(
                    f"this USRP has no antenna {spec.antenna!r}; choose from {', '.join(block.get_antennas(0))}."
                )
            block.set_antenna(spec.antenna, 0)
        with suppress(RuntimeError):  # not every daughterboard has these
            block.set_bandwidth(self.rate_hz, 0)
        if direction == "rx":
            with suppress(RuntimeError):
                block.set_rx_agc(False, 0)
            block.set_min_output_buffer(1 << 19)
        self.settings |= {
            f"{direction}_antenna": block.get_antenna(0),
            f"{direction}_bandwidth_hz": block.get_bandwidth(0),
        }

    def _select_reference(self, block: Any, source: str) -> str:
        sensors = block.get_mboard_sensor_names(0)

        def sensed(name: str) -> bool:
            return name not in sensors or bool(block.get_mboard_sensor(name, 0).to_bool())

        if source == "auto":
            source = "gpsdo" if "gps_locked" in sensors and sensed("gps_locked") else "internal"
        if source != "internal":
            if source not in block.get_clock_sources(0):
                raise InputError(
                    f"this USRP has no {source} reference; choose from {', '.join(block.get_clock_sources(0))}."
                )
            block.set_clock_source(source, 0)
            # Only GPS gives the time. A B200mini's one input cannot be both an external clock and a PPS.
            if source == "gpsdo" and source in block.get_time_sources(0):
                block.set_time_source(source, 0)
            if not wait_for(
                lambda: sensed("ref_locked") and (source != "gpsdo" or sensed("gps_locked")), _REFERENCE_WAIT_S
            ):
                raise RadioFault(
                    "unlocked", f"this USRP does not lock to its {source} reference. Check the cable or the sky view."
                )
        self.settings["clock_source"] = block.get_clock_source(0)
        self._reference_locked = (lambda: True) if source == "internal" else (lambda: sensed("ref_locked"))
        return source

    @staticmethod
    def _take_gps_time(block: Any) -> bool:
        """Whether the radio's clock was set on a PPS edge, and then agreed with GPS."""

        def gps_s() -> float:
            return float(block.get_mboard_sensor("gps_time", 0).to_int())

        def last_pps_s() -> float:
            return float(block.get_time_last_pps(0).get_real_secs())

        if "gps_time" not in block.get_mboard_sensor_names(0):
            return False
        before_s = last_pps_s()
        if not wait_for(lambda: last_pps_s() != before_s, 1.5):
            return False
        block.set_time_next_pps(uhd.time_spec(gps_s() + 1))
        time.sleep(1.1)
        return wait_for(lambda: abs(gps_s() - last_pps_s()) < 0.5, 2.5)

    @contextmanager
    def _talking(self, problem: str = "stopped answering") -> Iterator[None]:
        try:
            yield
        except (RuntimeError, OSError) as error:
            raise RadioFault(
                "link", f"the USRP {problem}: {' '.join(str(error).split())}. Check its cable and its name."
            ) from None

    def tuning_range(self, direction: str) -> SettingRange:
        with self._talking():
            found = self._blocks[direction].get_freq_range(0)
        return SettingRange(found.start(), found.stop())

    def gain_range(self, direction: str) -> SettingRange:
        with self._talking():
            found = self._blocks[direction].get_gain_range(0)
        return SettingRange(found.start(), found.stop())

    def _tune(self, direction: str, carrier_hz: float) -> float:
        with self._talking():
            self._blocks[direction].set_center_freq(uhd.tune_request(carrier_hz), 0)
            if not wait_for(lambda: self._locked(direction), LOCK_WAIT_S):
                raise RadioFault("unlocked", f"this USRP's oscillator does not lock at {format_hz(carrier_hz)}.")
            return float(self._blocks[direction].get_center_freq(0))

    def _locked(self, direction: str) -> bool:
        block = self._blocks[direction]
        sensed = "lo_locked" not in block.get_sensor_names(0) or block.get_sensor("lo_locked", 0).to_bool()
        return bool(sensed and self._reference_locked())

    def _check_lock(self, direction: str) -> None:
        with self._talking():
            if not self._locked(direction):
                raise RadioFault("unlocked", "this USRP's oscillator or reference has lost its lock.")

    def set_gain(self, direction: str, gain_db: float) -> float:
        with self._talking():
            self._blocks[direction].set_gain(self.gain_range(direction).nearest(gain_db), 0)
            return float(self._blocks[direction].get_gain(0))

    def hold_iq_correction(self) -> None:
        with suppress(RuntimeError):
            self._blocks["rx"].set_auto_iq_balance(False, 0)
            self.settings["quadrature_tracking"] = False

    def start_stream(self) -> None:
        self._tap = Tap(self.name, self.rate_hz)
        self._origin = None
        self._count = 0
        self._tap.graph.connect(self._blocks["rx"], self._tap.sink)
        with self._talking():
            self._tap.graph.start()

    def read(self) -> Chunk:
        """gr-uhd stamps the first sample after an overflow, which gives the exact loss."""
        assert self._tap is not None
        samples, stamp = self._tap.read()
        if time.monotonic() > self._checked_s + 0.05:
            self._check_lock("rx")
            self._checked_s = time.monotonic()
        lost = 0
        if stamp:
            self._origin = self._origin or stamp
            lost = round((stamp[0] - self._origin[0] + (stamp[1] - self._origin[1])) * self.rate_hz) - self._count
        time_s = sum(self._origin) + (self._count + lost) / self.rate_hz if self._origin and self._on_utc else None
        self._count += lost + len(samples)
        return Chunk(samples, lost if lost >= 0 else None, time_s)

    def stop_stream(self) -> None:
        tap = self._tap
        self._tap = None
        if tap:
            tap.stop()

    def start_sending(self, loop: Array) -> None:
        self._sending = gr.top_block("sdrlab transmitter")
        self._sending.connect(blocks.vector_source_c(loop.tolist(), True), self._blocks["tx"])
        self._sending.msg_connect(self._blocks["tx"], "async_msgs", self._gaps, "in")
        with self._talking():
            self._sending.start()

    def stop_sending(self) -> None:
        graph = self._sending
        self._sending = None
        if graph:
            graph.stop()
            graph.wait()
            graph.disconnect_all()

    def check_sending(self) -> None:
        self._check_lock("tx")

    def underflows(self) -> int:
        return self._gaps.count

    def close(self) -> None:
        self.stop_stream()
        self.stop_sending()
        self._reference_locked = lambda: True
        self._blocks.clear()

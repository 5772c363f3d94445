"""The ADALM-Pluto, through pyadi-iio.

gr-iio is not used: its blocks only log a refused setting, abort the process when the link is lost, and hang when the
radio refuses a buffer.
"""

import numpy as np

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.radios import pluto_link
from sdrlab.radios import pluto_quiet as quiet
from sdrlab.radios.device import Chunk, Device, RadioFacts, RadioFault, SettingRange
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.pluto_stream import PlutoStream, take_burst
from sdrlab.units import format_hz

URI_FORMS = pluto_link.URI_FORMS

_TX_FULL_SCALE = 32767
_SHORTEST_TX_BUFFER = 1 << 13
_LOS = {"rx": "altvoltage0", "tx": quiet.TX_LO}
_RATES = SettingRange(521e3, 61.44e6)
_FIRS = ((20e6, 128, 4), (40e6, 128, 2), (53_333_333, 96, 2), (np.inf, 64, 2))
"""What pyadi-iio loads up to each rate: the number of taps and the interpolation."""
_REFERENCE_INTERPOLATION = 4
"""That of 4 MS/s, where tables are made. The taps of all have one sum, so TX gain goes as 1 / interpolation."""


class Pluto(Device):
    name = "this Pluto"
    full_output_dbm = 7.0
    rail = 2047 / 2048 - 1e-6
    fastest_stream_hz = 4.5e6
    range_advice = 'A stock AD9363 reaches 325 to 3800 MHz; see docs/pluto.md, "Pluto above 3.8 GHz".'

    def __init__(self, spec: RadioSpec, directions: tuple[str, ...]) -> None:
        if spec.clock_source not in ("auto", "internal") or spec.antenna:
            raise InputError(
                "a Pluto has one antenna port each way and no clock input to select; leave those options out."
            )
        self._link = pluto_link.PlutoLink(spec.name)
        self._stream: PlutoStream | None = None
        self._sending = False
        self._tx_gain_db = quiet.TX_GAINS.low
        try:
            self._configure(spec.rate_hz, directions)
        except BaseException:
            self.close()
            raise

    def _configure(self, rate_hz: float, directions: tuple[str, ...]) -> None:
        """The transmitter is made safe first, since a change of rate or bandwidth would send a burst."""
        link = self._link
        if "tx" in directions:
            quiet.silence(link)
        in_use = "tx" not in directions and quiet.silence_unless_in_use(link)
        ours = quiet.calibration_mode(link) == quiet.NO_BURSTS
        quiet.stop_bursts(link)
        rates = SettingRange(_RATES.low, self._available("voltage0", False, "sampling_frequency", _RATES).high)
        self.serial = link.serial
        self.settings = {
            "model": link.facts.get("hw_model", "Pluto"),
            "firmware": link.facts.get("fw_version"),
            "link": {"ip": "network"}.get(scheme := link.uri.partition(":")[0], scheme),
            "rate_range_hz": list(rates),
            "calib_mode": quiet.calibration_mode(link),
        }
        if rates.nearest(rate_hz) != rate_hz:
            raise InputError(
                f"this Pluto samples at {rates.low / 1e6:g} to {rates.high / 1e6:g} MS/s, and {rate_hz / 1e6:g} was "
                "asked for. Choose a `rate_hz` within that."
            )
        self._set_rate(rate_hz, in_use, ours)
        for direction in directions:
            self._set_filters(direction)
        with link.talking():
            link.sdr.tx_cyclic_buffer = True
        if "rx" in directions:
            self.settings["transmitter_in_use"] = in_use
            link.put("voltage0", False, "gain_control_mode", "manual")
            self.settings["gain_mode"] = link.get("voltage0", False, "gain_control_mode")
            if self.settings["gain_mode"] != "manual":
                raise RadioFault("link", "this Pluto keeps its automatic gain control on. Restart it.")
        with link.talking():
            if correction := link.get("", False, "xo_correction"):
                self.settings["xo_correction_hz"] = float(correction)

    def _set_rate(self, rate_hz: float, in_use: bool, ours: bool) -> None:
        """Levels depend on the FIR, so another program's is replaced. Ours stays, since that would break a stream."""
        link = self._link
        _, taps, step = next(fir for fir in _FIRS if round(rate_hz) <= fir[0])
        present_hz = self._present_rate_hz()
        same_rate = abs(present_hz - rate_hz) <= 5  # the synthesiser's steps are a few hertz
        if in_use and not same_rate:
            raise InputError(
                f"another program is transmitting from this Pluto at {present_hz / 1e6:g} MS/s, and both sides share "
                "one rate. Receive at that rate, or stop the transmitter."
            )
        same_fir = link.get("out", False, "voltage_filter_fir_en") == "1" and (
            link.get("", False, "filter_fir_config") == f"FIR Rx: {taps},{step} Tx: {taps},{step}"
        )
        if not in_use and not (ours and same_rate and same_fir):
            with link.talking(f"this Pluto refused {rate_hz / 1e6:g} MS/s. Choose another."):
                link.sdr.sample_rate = round(rate_hz)
        self.rate_hz = self._check_rate(rate_hz, self._present_rate_hz())
        self._tx_scale = step / _REFERENCE_INTERPOLATION

    def facts(self) -> RadioFacts:
        return RadioFacts(
            model=self.settings["model"],
            link="usb2" if self.settings["link"] == "usb" else None,
            rates_hz=(SettingRange(*self.settings["rate_range_hz"]),),
        )

    def _present_rate_hz(self) -> float:
        with self._link.talking():
            return float(self._link.sdr.sample_rate)

    def _check_shared_rate(self) -> None:
        if abs((present_hz := self._present_rate_hz()) - self.rate_hz) > 5:
            raise RadioFault("link", f"another program has set this Pluto to {present_hz / 1e6:g} MS/s. Stop it.")

    def _set_filters(self, direction: str) -> None:
        """Set the analogue filter, and bypass the FPGA's ÷8 filter, which stays as the last program left it."""
        link = self._link
        output = direction == "tx"
        device = "_txdac" if output else "_rxadc"
        widths = self._available("voltage0", output, "rf_bandwidth", SettingRange(2e5, 40e6))
        link.put("voltage0", output, "rf_bandwidth", round(widths.nearest(self.rate_hz)))
        with link.talking():
            self.settings[f"{direction}_bandwidth_hz"] = getattr(link.sdr, f"{direction}_rf_bandwidth")
            if float(link.get("voltage0", output, "sampling_frequency", device) or np.inf) < self.rate_hz / 2:
                link.put("voltage0", output, "sampling_frequency", round(self.rate_hz), device)

    def _available(self, channel: str, output: bool, name: str, usual: SettingRange) -> SettingRange:
        if (text := self._link.get(channel, output, name + "_available")) is None:
            return usual
        with self._link.talking():
            numbers = text.strip("[] \n").split()
            return SettingRange(float(numbers[0]), float(numbers[-1]))

    def tuning_range(self, direction: str) -> SettingRange:
        return self._available(_LOS[direction], True, "frequency", SettingRange(70e6, 6e9))

    def gain_range(self, direction: str) -> SettingRange:
        if direction == "tx":
            return quiet.TX_GAINS
        return self._available("voltage0", False, "hardwaregain", SettingRange(-1, 62))

    def _tune(self, direction: str, carrier_hz: float) -> float:
        link = self._link
        if direction == "tx":
            quiet.stop_bursts(link)  # another program may have allowed them again
            quiet.power_lo(link, True)
        with link.talking(f"this Pluto refused {format_hz(carrier_hz)}. {self.range_advice}"):
            setattr(link.sdr, f"{direction}_lo", round(carrier_hz))
            return float(getattr(link.sdr, f"{direction}_lo"))

    def set_gain(self, direction: str, gain_db: float) -> float:
        """The gain is within range, so a radio that refuses it is at fault."""
        steps = 4 if direction == "tx" else 1
        gain_db = self.gain_range(direction).nearest(np.floor(gain_db * steps + 1e-6) / steps)
        with self._link.talking():
            setattr(self._link.sdr, f"{direction}_hardwaregain_chan0", float(gain_db))
            given_db = float(getattr(self._link.sdr, f"{direction}_hardwaregain_chan0"))
        if direction == "tx":
            if given_db > gain_db + 0.25:
                raise RadioFault("link", f"this Pluto was set to a gain of {gain_db:g} dB, and has {given_db:g} dB.")
            self._tx_gain_db = given_db
        return given_db

    def hold_iq_correction(self) -> None:
        self._link.put("voltage0", False, "quadrature_tracking_en", 0)
        if tracking := self._link.get("voltage0", False, "quadrature_tracking_en"):
            self.settings["quadrature_tracking"] = tracking != "0"

    def burst(self, count: int) -> Array:
        self.stop_stream()
        samples = take_burst(self._link, count)
        self._check_shared_rate()
        return samples

    def start_stream(self) -> None:
        self.stop_stream()
        self._check_shared_rate()
        self._stream = PlutoStream(self._link, self.rate_hz)

    def read(self) -> Chunk:
        """The radio cannot say where samples were lost, so all that it has queued is dropped with them."""
        for lost in (0, None):
            if lost is None:
                self.start_stream()
            assert self._stream
            if (samples := self._stream.read()) is not None:
                return Chunk(samples, lost)
        raise RadioFault("stall", f"this Pluto cannot stream {self.rate_hz / 1e6:g} MS/s over this link.")

    def stop_stream(self) -> None:
        if self._stream:
            self._stream.stop()
            self._stream = None

    def start_sending(self, loop: Array) -> None:
        """Samples are scaled so that the converter gets the level that it gets at 4 MS/s, whatever the rate."""
        repeats = 2 * -(-_SHORTEST_TX_BUFFER // (2 * len(loop)))  # buffers are aligned to 8 bytes
        self._check_shared_rate()
        with self._link.talking():
            self._link.sdr.tx(np.round(np.tile(loop, repeats) * (_TX_FULL_SCALE * self._tx_scale)))
        self._sending = True

    def stop_sending(self) -> None:
        self._sending = False
        self._link.drop_buffer("tx")

    def check_sending(self) -> None:
        self._check_shared_rate()
        if self._sending and (not quiet.lo_is_on(self._link) or quiet.tx_gain_db(self._link) != self._tx_gain_db):
            raise RadioFault("link", "another program has muted this Pluto or changed its gain.")

    def power_down(self) -> None:
        quiet.power_lo(self._link, False)

    def close(self) -> None:
        self.stop_stream()
        self._link.close()

"""The simulated channel, with settings that can change while it runs."""

from dataclasses import replace
from typing import Any

import pmt

from sdrlab.blocks.messages import COMMAND, read_command
from sdrlab.blocks.standalone import Standalone, forgiving
from sdrlab.blocks.streams import ChannelBlock
from sdrlab.data.limited import number
from sdrlab.data.link import Link
from sdrlab.dsp.stream import Capture
from sdrlab.radios.simulated import SimulatedLink

_LIMITS = {
    "tide_m": ("Tide", -100, 100),
    "noise_figure_db": ("Noise figure", 0, 200),
    "ppm": ("Oscillator error", -100, 100),
}


class OpenChannelBlock(Standalone, ChannelBlock):
    """Each change begins a new capture. The carrier is that of the input's tags until the block is retuned."""

    def __init__(self, link: Link, rate_hz: float, carrier_hz: float, settings: dict[str, float | None]) -> None:
        self._file, self._rate_hz = link, number(rate_hz, "Sample rate", 1)
        self._first_hz = number(carrier_hz, "Carrier", 1)
        self._changes = 0
        self._settings = {key: self._checked(key, value) for key, value in settings.items()}
        self._wanted = self._make_link(self._settings)
        super().__init__(self._wanted)
        self.message_port_register_in(COMMAND)
        self.set_msg_handler(COMMAND, self.command)
        self._tuned_hz: float | None = None
        self._playing: tuple[SimulatedLink, float | None] | None = None
        self._input, self._since = Capture(), 0

    @forgiving
    def command(self, message: Any) -> None:
        self._tuned_hz = read_command(message).carrier_hz or self._tuned_hz

    @forgiving
    def set_carrier(self, carrier_hz: float) -> None:
        self._tuned_hz = number(carrier_hz, "Carrier", 1)

    @forgiving
    def set_tide(self, tide_m: float | None) -> None:
        self._change("tide_m", tide_m)

    @forgiving
    def set_noise_figure(self, noise_figure_db: float | None) -> None:
        self._change("noise_figure_db", noise_figure_db)

    @forgiving
    def set_ppm(self, ppm: float | None) -> None:
        self._change("ppm", ppm)

    def _checked(self, key: str, value: float | None) -> float:
        return float(getattr(self._file.simulation, key)) if value is None else number(value, *_LIMITS[key])

    def _change(self, key: str, value: float | None) -> None:
        if (settings := self._settings | {key: self._checked(key, value)}) != self._settings:
            self._changes += 1
            self._wanted, self._settings = self._make_link(settings), settings

    def _make_link(self, settings: dict[str, float]) -> SimulatedLink:
        """The seed moves on, or the noise would repeat after each change."""
        simulation = self._file.simulation
        simulation = simulation.model_copy(update=settings | {"seed": simulation.seed + 2 * self._changes})
        link = SimulatedLink(self._file.model_copy(update={"simulation": simulation}), self._rate_hz, self._first_hz)
        if self._changes:  # a tide that the model cannot play is refused here, and not in the stream
            link.begin(Capture(carrier_hz=self._first_hz))
        return link

    def _next_capture(self, tagged: Capture | None, count: int) -> Capture | None:
        if tagged:
            self._input, self._since = tagged, 0
        wanted, since = (self._wanted, self._tuned_hz), self._since
        self._since += count
        if not tagged and wanted == self._playing:
            return None
        self._playing, self._link = wanted, wanted[0]
        return replace(
            self._input,
            time_s=self._input.time_s + since / self._rate_hz,
            carrier_hz=wanted[1] or self._input.carrier_hz or self._first_hz,
            after_gap=bool(tagged and tagged.after_gap),
        )

    def _announce(self, capture: Capture) -> None:
        super()._announce(capture)
        self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_freq"), pmt.from_double(capture.carrier_hz))

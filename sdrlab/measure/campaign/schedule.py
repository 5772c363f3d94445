"""Which channel is in use when. Both ends work it out from their clocks, with no control link."""

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.dsp.comb import comb_loop
from sdrlab.dsp.probes import Probe
from sdrlab.dsp.stream import OSCILLATOR_TOLERANCE
from sdrlab.errors import InputError
from sdrlab.formats.probe_files import make_probe
from sdrlab.measure.campaign.apology import pilot_hz
from sdrlab.units import format_hz


class Schedule:
    """Slot n lasts one dwell from n dwells after 1970, on channel n modulo their number.

    The transmitter is silent at both ends of a slot. The edges of the tones are what tell the
    receiver the other end's time. Parts of a slot are given as shares of it.
    """

    def __init__(self, link: Link) -> None:
        self.settings = settings = link.campaign
        self.channels_hz = list(link.frequencies_hz)
        self.dwell_s = settings.dwell_s
        self.tones = (0.1, 0.55) if settings.probe else (0.1, 0.9)
        self.probe = (0.6, 0.95) if settings.probe else None
        start, end = self.tones
        self.core = (start + 3 * (end - start) / 8, end - (end - start) / 8)
        """The tones are on throughout this, or else the transmitter counts the slot as missed."""
        self.pilot_hz = pilot_hz(settings.tones_hz, settings.rate_hz)
        if not self.channels_hz or len(set(self.channels_hz)) < len(self.channels_hz):
            raise InputError("a campaign needs frequencies_hz, with each channel listed once.")
        self._check_neighbours()

    @property
    def sweep_s(self) -> float:
        return self.dwell_s * len(self.channels_hz)

    @property
    def patience(self) -> int:
        """One sweep in slots, but enough of them to be heard where the channels are few."""
        return max(len(self.channels_hz), 4)

    def describe(self) -> str:
        return f"{len(self.channels_hz)} channels, one sweep in {self.sweep_s:g} s"

    def channel_hz(self, slot: int) -> float:
        return self.channels_hz[slot % len(self.channels_hz)]

    def comb(self, rate_hz: float) -> Array:
        return comb_loop(self.settings.tones_hz, rate_hz)

    def make_probe(self, rate_hz: float) -> Probe:
        return make_probe(self.settings.code, self.settings.pulse, self.settings.chip_rate_hz, rate_hz)

    def _check_neighbours(self) -> None:
        """A neighbour's tone within the search range of one of ours could be credited to the wrong channel."""
        lines_hz = np.add.outer(self.channels_hz, self.settings.tones_hz).ravel()
        order = np.argsort(lines_hz)
        channel = order // len(self.settings.tones_hz)
        close = (np.diff(lines_hz[order]) < 2 * OSCILLATOR_TOLERANCE * lines_hz[order][1:]) & (np.diff(channel) != 0)
        if close.any():
            pair = [format_hz(self.channels_hz[index]) for index in channel[close.argmax() :][:2]]
            raise InputError(
                f"the tones of {pair[0]} and {pair[1]} lie too close to be told apart. "
                "Narrow tones_hz, or space the channels wider."
            )

"""The correlator and the RSS meter as GNU Radio blocks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr

from sdrlab.blocks.base import Supervised, guarded, pieces
from sdrlab.data.records import Record
from sdrlab.dsp.stream import Meter


class MeterBlock(Supervised, gr.sync_block):
    """Feeds a `Sounder` or a `ToneMeter`, and hands its records to `deliver`.

    With `signal` set, captures that a schedule gave to another signal are passed over.
    """

    def __init__(self, meter: Meter, deliver: Callable[[list[Record]], None], signal: str | None = None) -> None:
        gr.sync_block.__init__(self, f"sdrlab {type(meter).__name__}", [np.complex64], None)
        self.meter = meter
        self._deliver, self._signal = deliver, signal
        self._listening = True

    @guarded
    def work(self, inputs: Any, _: Any) -> int:
        for capture, samples in pieces(self, inputs[0]):
            if capture:
                self._listening = self._signal is None or capture.signal in (None, self._signal)
                self._hand_over(self.meter.begin(capture) if self._listening else self.meter.finish())
            if self._listening:
                self._hand_over(self.meter.feed(samples))
            else:
                self.meter.skip(len(samples))
        return len(inputs[0])

    def finish(self) -> None:
        if self.error is None:
            self._hand_over(self.meter.finish())

    def _hand_over(self, records: list[Record]) -> None:
        if records:
            self._deliver(records)

"""A GNU Radio source block, read piece by piece.

The driver's block runs in a small graph of its own, so that it can be stopped, retuned or replaced
while the measuring graph goes on.
"""

import queue
import threading
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from sdrlab.arrays import Array
from sdrlab.radios.device import STALL_S, RadioFault

_RX_TIME = pmt.intern("rx_time")
_QUEUED_SAMPLES = 1 << 23  # more ride out a longer pause of the reader, and take more memory

Stamp = tuple[int, float]
"""The radio's clock: whole seconds and their fraction."""


class _Sink(gr.sync_block):
    def __init__(self, pieces: "queue.SimpleQueue[Any]", room: threading.Event, multiple: int) -> None:
        gr.sync_block.__init__(self, "sdrlab tap", [np.complex64], None)
        self.set_output_multiple(multiple)
        self._pieces = pieces
        self._room = room
        self.given = self.taken = 0

    def work(self, inputs: Any, _: Any) -> int:
        # With no room the radio overflows, and reports that as it would any other overflow.
        if self.given - self.taken > _QUEUED_SAMPLES:
            self._room.wait(0.01)
            return 0
        first = self.nitems_read(0)
        samples = inputs[0]
        stamps = {
            tag.offset - first: pmt.to_python(tag.value)
            for tag in self.get_tags_in_window(0, 0, len(samples), _RX_TIME)
        }
        edges = sorted({0, *stamps})
        for start, stop in zip(edges, [*edges[1:], len(samples)], strict=True):
            self._pieces.put((samples[start:stop].copy(), stamps.get(start)))
        self.given += len(samples)
        return len(samples)


class Tap:
    def __init__(self, name: str, rate_hz: float) -> None:
        self._name = name
        self._pieces: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self.graph = gr.top_block("sdrlab radio")
        self.sink = _Sink(self._pieces, self._stopping, int(np.clip(rate_hz / 500, 256, 1 << 16)))

    def read(self) -> tuple[Array, Stamp | None]:
        """The next samples, with the time of the first where the radio gave one."""
        try:
            samples, stamp = self._pieces.get(timeout=STALL_S)
        except queue.Empty:
            raise RadioFault("stall", f"{self._name} has sent no samples for {STALL_S:g} s.") from None
        self.sink.taken += len(samples)
        return samples, stamp

    def waiting(self) -> bool:
        return not self._pieces.empty()

    def stop(self) -> None:
        self._stopping.set()
        self.graph.stop()
        self.graph.wait()
        self.graph.disconnect_all()

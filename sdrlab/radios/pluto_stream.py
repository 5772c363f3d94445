"""A Pluto's samples, as a burst or as a stream in which no loss goes unseen."""

import queue
import threading
import time

import numpy as np

from sdrlab.arrays import Array
from sdrlab.radios.device import STALL_S, RadioFault
from sdrlab.radios.pluto_link import PlutoLink

_FULL_SCALE = 2048
_STATUS_REGISTER = 0x80000088
_OVERFLOW = 0x4
_KERNEL_BUFFERS = 16  # more ride out a longer pause of the link, and take more of the radio's memory
_QUEUED_SAMPLES = 1 << 23  # more ride out a longer pause of the reader, and take more memory
_CLOCK_TOLERANCE = 2e-4  # between the radio's clock and the host's; less takes a slow oscillator for a loss


def take_burst(link: PlutoLink, count: int) -> Array:
    """A new buffer each time, so that nothing queued before a retune is in it."""
    try:
        _size_buffers(link, count + count % 2, 1)
        return _refill(link)[:count]
    finally:
        link.drop_buffer("rx")


def _size_buffers(link: PlutoLink, samples: int, queued: int) -> None:
    link.drop_buffer("rx")
    with link.talking():
        link.sdr._rxadc.set_kernel_buffers_count(queued)
        link.sdr.rx_buffer_size = samples


def _refill(link: PlutoLink) -> Array:
    with link.talking():
        samples = link.sdr.rx()
        if len(samples) != link.sdr.rx_buffer_size:
            raise RadioFault("link", f"the Pluto at {link.uri} sent only part of a buffer.")
        return np.asarray(samples.astype(np.complex64) / np.float32(_FULL_SCALE))


class PlutoStream:
    """A thread empties the radio's buffers, until it is stopped or samples may have been lost.

    The radio's overflow flag is cleared whenever a buffer is handed back, so it shows only some losses. But none can
    happen before the reader is a whole queue behind the clock, and so that ends the stream as well.
    """

    def __init__(self, link: PlutoLink, rate_hz: float) -> None:
        self._link = link
        samples = 1 << int(np.clip(rate_hz / 30, 4096, 1 << 18)).bit_length()
        self._buffer_s = samples / rate_hz
        self._room = _QUEUED_SAMPLES // samples
        self._pieces: queue.SimpleQueue[Array | RadioFault | None] = queue.SimpleQueue()
        self._stopping = threading.Event()
        _size_buffers(link, samples, _KERNEL_BUFFERS)
        self._overflowed()
        self._thread = threading.Thread(target=self._run, name="sdrlab Pluto", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        patience_s = np.inf if "waits_for_reader" in self._link.facts else (_KERNEL_BUFFERS - 2) * self._buffer_s
        due_s = time.monotonic()
        try:
            while not self._stopping.wait(0.01 if self._pieces.qsize() > self._room else 0):
                if self._pieces.qsize() > self._room:
                    continue
                samples = _refill(self._link)
                now_s = time.monotonic()
                due_s = min(due_s + self._buffer_s * (1 + _CLOCK_TOLERANCE), now_s)
                if self._overflowed() or now_s - due_s > patience_s:
                    self._pieces.put(None)
                    return
                self._pieces.put(samples)
        except RadioFault as fault:
            self._pieces.put(RadioFault("stall", str(fault)))

    def _overflowed(self) -> bool:
        if overflowed := bool(self._link.register("_rxadc", _STATUS_REGISTER) & _OVERFLOW):
            with self._link.talking():
                self._link.sdr._rxadc.reg_write(_STATUS_REGISTER, _OVERFLOW)
        return overflowed

    def read(self) -> Array | None:
        """The next samples, or None where the stream has ended in a loss."""
        try:
            piece = self._pieces.get(timeout=STALL_S)
        except queue.Empty:
            raise RadioFault("stall", f"this Pluto has sent no samples for {STALL_S:g} s.") from None
        if isinstance(piece, RadioFault):
            raise piece
        return piece

    def stop(self) -> None:
        """libiio's timeout bounds the wait."""
        self._stopping.set()
        self._thread.join()
        self._link.drop_buffer("rx")

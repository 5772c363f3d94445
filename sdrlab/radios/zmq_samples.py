"""Samples from GNU Radio's stock ZMQ PUB, PUSH and REP sinks, with their tags if the sink passes them."""

import struct
import time
from itertools import pairwise
from typing import Any, NamedTuple

import zmq

from sdrlab.calibration.table import Calibration
from sdrlab.dsp.stream import Capture
from sdrlab.errors import InputError
from sdrlab.radios.events import Events
from sdrlab.radios.file import FileOptions
from sdrlab.radios.file_meta import YEAR_2000_S
from sdrlab.radios.streamed import POLL_S, Piece, StreamedSource
from sdrlab.transport.sockets import connect

PREFIX = "zmq:"

_HEADER = struct.Struct("<3sQQ")  # a mark, the first sample's number, and how many tags follow
_MARK = b"\xf0\x5f\x01"
_TAGS = ("rx_time", "rx_freq", "rx_rate")
_REQUEST = struct.pack("<I", 1 << 18)  # samples, from a REP sink
_QUIET_S = 5.0
_GONE_S = 3.0  # after the sender has hung up; longer rides out more of a network's faults, and ends a run later
_SETTLING_S = 0.005  # after a retune, a radio's tag may precede the last samples of the old channel


class _Message(NamedTuple):
    first: int | None
    """The sender's number of the first sample. None if the sink does not pass tags."""
    tags: dict[int, dict[str, Any]]
    """By the sample's number."""
    data: memoryview


def _parse(frame: bytes) -> _Message:
    import pmt

    if len(frame) < _HEADER.size or not frame.startswith(_MARK):
        return _Message(None, {}, memoryview(frame))
    _, first, count = _HEADER.unpack_from(frame)
    at, tags = _HEADER.size, dict[int, dict[str, Any]]()
    for _ in range(count):
        (offset,), parts = struct.unpack_from("<Q", frame, at), []
        at += 8
        for _ in ("key", "value", "source"):
            parts.append(pmt.deserialize_str(frame[at:]))
            at += len(pmt.serialize_str(parts[-1]))
        if (key := str(parts[0])) in _TAGS:
            value = pmt.to_python(parts[1])
            tags.setdefault(offset, {})[key] = float(sum(value) if key == "rx_time" else value)
    return _Message(first, tags, memoryview(frame)[at:])


class _Connection:
    """A sink takes only the one kind of socket that suits it, so all three are tried until one hears something."""

    def __init__(self, endpoint: str) -> None:
        self._sockets = [connect(kind, endpoint, queue_while_apart=True) for kind in (zmq.SUB, zmq.PULL, zmq.DEALER)]
        self._sockets[0].subscribe(b"")
        self._monitors = {each: each.get_monitor_socket(zmq.EVENT_DISCONNECTED) for each in self._sockets}
        self._asked = False
        self._chosen = False
        self.hung_up = False

    def receive(self) -> bytes | None:
        if (last := self._sockets[-1]).type == zmq.DEALER and not self._asked and last.poll(0, zmq.POLLOUT):
            last.send_multipart([b"", _REQUEST])
            self._asked = True
        ready = zmq.select(self._sockets, [], [], POLL_S)[0]
        if not ready:
            while self._chosen and (monitor := self._monitors[last]).poll(0):
                monitor.recv_multipart()
                self.hung_up, self._asked = True, False
            return None
        if not self._chosen:
            self._close([each for each in self._sockets if each is not ready[0]])
            self._sockets, self._chosen = ready[:1], True
        self.hung_up = self._asked = False
        return bytes(ready[0].recv_multipart()[-1])

    def _close(self, sockets: list[Any]) -> None:
        for socket in sockets:
            socket.disable_monitor()
            self._monitors.pop(socket).close(0)
            socket.close()

    def close(self) -> None:
        self._close(self._sockets)
        self._sockets = []


class ZmqSource(StreamedSource):
    """It waits for the first message, whose tags may give the rate and the carrier, and ends when the sender does."""

    def __init__(
        self,
        name: str,
        options: FileOptions,
        gain_db: float | None,
        calibration: Calibration | None,
        events: Events,
    ) -> None:
        super().__init__(name, options.format or "cf32", options, gain_db, calibration)
        self._events, self._heard_s, self._is_quiet = events, time.monotonic(), False
        self._connection = _Connection(name.removeprefix(PREFIX))
        try:
            while (first := self._receive()) is None:
                pass
            opening = first.tags.get(first.first or 0, {})
            self.set_sampling(options.rate_hz or opening.get("rx_rate"), opening.get("rx_freq") or options.carrier_hz)
        except BaseException:
            self._connection.close()
            raise
        if first.first is None:
            self.warnings.append(f"{name} passes no tags, so lost samples cannot be counted. Set the sink's Pass Tags.")
        self._waiting: _Message | None = first
        self._carrier_hz = options.carrier_hz
        self._next: int | None = None
        self._dated = (0, 0.0)  # a sample's number, and its time
        self._shift_s: float | None = None
        self._opening: Capture | None = None
        self._settled = 0

    def _receive(self) -> _Message | None:
        if (frame := self._connection.receive()) is None:
            if not self._is_quiet and time.monotonic() > self._heard_s + _QUIET_S:
                self._is_quiet = True
                self._events.add("stall", f"no samples come from {self.name}. Its ZMQ sink must bind that address.")
            return None
        self._heard_s, self._is_quiet = time.monotonic(), False
        try:
            message = _parse(frame)
        except (RuntimeError, ValueError, TypeError, MemoryError, struct.error):
            raise InputError(f"{self.name} sent tags that cannot be read. Is it a GNU Radio ZMQ sink?") from None
        if len(message.data) % self.sample_type.size_bytes:
            raise InputError(f"{self.name} does not send whole {self.sample_type.name} samples. Give `format`.")
        return message

    def fetch(self) -> list[Piece] | None:
        message, self._waiting = self._waiting or self._receive(), None
        if message is None:
            return None if self._connection.hung_up and time.monotonic() > self._heard_s + _GONE_S else []
        samples = self.as_samples(message.data)
        first = (self._next or 0) if message.first is None else message.first
        end, pieces = first + len(samples), list[Piece]()
        for start, stop in pairwise(sorted({first, end, *(at for at in message.tags if first < at < end)})):
            self._note(start, message.tags.get(start, {}), end)
            self._next = stop
            if (start := max(start, self._settled)) < stop:
                opening, self._opening = self._opening, None
                pieces.append((samples[start - first : stop - first], opening))
        return pieces

    def _time_s(self, number: int) -> float:
        return self._dated[1] + (number - self._dated[0]) / self.sampling.rate_hz

    def _note(self, number: int, tags: dict[str, float], arrived: int) -> None:
        """Open a capture at this sample if the stream begins, jumps or is retuned there."""
        rate_hz, expected = self.sampling.rate_hz, self._next
        if abs(tags.get("rx_rate", rate_hz) / rate_hz - 1) > 1e-6:
            raise InputError(
                f"{self.name} says {tags['rx_rate']:g} samples a second, and {rate_hz:g} are being measured. "
                "Keep the sender's rate fixed, and leave `rate_hz` out or correct it."
            )
        lost: float | None = 0 if expected is None else number - expected
        begins = expected is None or number < expected
        if begins:
            by_host_s = time.time() - (arrived - number) / rate_hz
            given_s = self.options.start_s if expected is None else None
            self._dated, self._shift_s, self._settled = (number, given_s or by_host_s), None, 0
            if "rx_time" in tags and tags["rx_time"] > YEAR_2000_S and given_s is None:
                self._dated = (number, tags["rx_time"])
            lost = 0 if expected is None else None
        if "rx_time" in tags:
            # A radio's own time may count from when it started, and then only its steps mean anything.
            if self._shift_s is None:
                self._shift_s = self._time_s(number) - tags["rx_time"]
            time_s = tags["rx_time"] + self._shift_s
            if abs(time_s - self._time_s(number)) > 0.75 / rate_hz + 5e-16 * time_s:
                self._dated, lost = (number, time_s), None
        retuned = not begins and tags.get("rx_freq", self._carrier_hz) != self._carrier_hz
        self._carrier_hz = tags.get("rx_freq", self._carrier_hz) or None
        if retuned:
            self._settled = number + round(_SETTLING_S * rate_hz)
        if begins or retuned or lost != 0:
            is_gap = lost != 0 and not retuned and number >= self._settled
            self._opening = Capture(
                time_s=self._time_s(max(number, self._settled)),
                carrier_hz=self._carrier_hz,
                after_gap=is_gap,
                lost_samples=lost if is_gap else None,
            )

    def close(self) -> None:
        self._connection.close()
        super().close()

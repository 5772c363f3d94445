"""The iiod protocol of libiio 0.x, as far as a Pluto's clients use it."""

import errno
import socketserver
import time
from collections import deque
from contextlib import suppress

import numpy as np

from sdrlab.errors import InputError
from sdrlab.radios.emulator.pluto import ADC, DAC, OVERFLOW, EmulatedPluto

FAULTS = ("overflow", "drop", "stall", "hangup", "refuse")

_FASTEST_STREAM_HZ = 5e6
_LARGEST_BUFFER = 1 << 24  # samples
_LOST_SAMPLES = 12_345
_STALL_S = 6.0
_MOST_MADE_AHEAD = 4  # buffers; more make the first read of a long queue late
_RELEASE_S = 0.5  # for the thread of a client that has just left


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, port: int, pluto: EmulatedPluto) -> None:
        self.pluto = pluto
        try:
            super().__init__(("127.0.0.1", port), _Connection)
        except OSError as error:
            raise InputError(f"cannot listen on port {port}: {error.strerror}. Choose another `port`.") from None


class _Connection(socketserver.StreamRequestHandler):
    """Each buffer has a connection of its own, and ends with it."""

    server: Server
    disable_nagle_algorithm = True

    def handle(self) -> None:
        self._pluto = self.server.pluto
        self._device = ""
        self._samples = 0
        self._sending = self._claimed = False
        self._queue: deque[bytes] = deque()
        self._next = 0
        with suppress(OSError):
            while (line := self.rfile.readline(1024)) and (words := line.decode("ascii", "replace").split()) != [
                "EXIT"
            ]:
                try:
                    if words:
                        self._obey(words[0].upper(), [self._pluto.device_id(word) for word in words[1:]])
                except (ValueError, IndexError):
                    self._reply(-errno.EINVAL)
        self._close()
        if self._claimed:
            self._pluto.claim.release()

    def _reply(self, number: int, payload: bytes = b"") -> None:
        self.wfile.write(b"%d\n" % number + payload)

    def _text(self, text: str | int) -> None:
        self._reply(*((text,) if isinstance(text, int) else (len(text.encode()), text.encode() + b"\n")))  # type: ignore[arg-type]

    def _payload(self, size: int) -> bytes:
        if not 0 <= size <= 4 * _LARGEST_BUFFER:
            raise ConnectionAbortedError
        return self.rfile.read(size)

    def _obey(self, command: str, words: list[str]) -> None:
        pluto = self._pluto
        if command == "PRINT":
            self._claimed = self._claimed or (pluto.variant.one_client and pluto.claim.acquire(timeout=_RELEASE_S))
            self._text(-errno.EBUSY if pluto.variant.one_client and not self._claimed else pluto.xml())
        elif command == "VERSION":
            self.wfile.write(b"0.24.sdrlab0\n")
        elif command == "READ":
            self._text(pluto.read(tuple(words)))
        elif command == "WRITE":
            value = self._payload(int(words[-1]))
            self._reply(pluto.write(tuple(words[:-1]), value.decode("ascii", "replace").strip("\0\n ")) or len(value))
        elif command == "READBUF" and self._device == ADC:
            data = self._read_buffer()[: int(words[1])]
            self._reply(len(data), b"00000003\n" + data)
        elif command == "WRITEBUF" and self._device == DAC:
            self._reply(0)
            self._reply(self._send(self._payload(int(words[1]))))
        else:
            self._reply(self._control(command, words))

    def _control(self, command: str, words: list[str]) -> int:
        if command == "SET" and words[1] == "BUFFERS_COUNT":
            self._pluto.kernel_buffers = (
                min(max(int(words[2]), 1), 64) if words[0] == ADC else self._pluto.kernel_buffers
            )
        elif command == "OPEN" and 0 < int(words[1]) <= _LARGEST_BUFFER and int(words[1]) % 2 == 0:
            if words[0] == ADC and self._pluto.faults.get(self._pluto.buffers_read + 1) == "refuse":
                self._pluto.log("fault", kind=self._pluto.faults.pop(self._pluto.buffers_read + 1))
                return -errno.EBUSY
            self._device = words[0]
            self._samples = int(words[1])
            self._next = round(time.monotonic() * self._pluto.front.rx_rate_hz)
        elif command == "CLOSE":
            self._close()
        elif command != "TIMEOUT":
            return -errno.EINVAL
        return 0

    def _send(self, data: bytes) -> int:
        counts = np.frombuffer(data, "<i2") & ~0xF  # the converter takes the top 12 bits
        self._pluto.front.loop = (counts / 32768).view(complex)
        self._sending = True
        self._pluto.log("tx_start", peak=int(np.abs(counts.astype(int)).max()), samples=len(counts) // 2)
        return len(data)

    def _close(self) -> None:
        if self._sending:
            self._pluto.front.loop = None
            self._pluto.log("tx_stop")
        self._device = ""
        self._sending = False
        self._queue.clear()

    def _read_buffer(self) -> bytes:
        """Buffers wait in a queue, so a read after a retune returns old samples."""
        pluto = self._pluto
        rate_hz = self._pluto.front.rx_rate_hz
        pluto.buffers_read += 1
        if fault := pluto.faults.pop(pluto.buffers_read, None):
            pluto.log("fault", kind=fault)
        if fault in ("stall", "hangup", "refuse"):
            time.sleep(_STALL_S if fault == "stall" else 0)
            raise ConnectionAbortedError
        pluto.status &= ~OVERFLOW  # each read gives a block back to the kernel, and that clears the flag
        room = (pluto.kernel_buffers - len(self._queue)) * self._samples
        if pluto.variant.real_time and (lost := round(time.monotonic() * rate_hz) - self._next - room) > 0:
            self._next += lost
            pluto.log("lost", samples=lost)
        if fault or (rate_hz > _FASTEST_STREAM_HZ and self._queue):
            self._next += _LOST_SAMPLES
            pluto.status |= 0 if fault == "drop" else OVERFLOW
        while len(self._queue) < min(pluto.kernel_buffers, _MOST_MADE_AHEAD):
            with pluto.lock:
                self._queue.append(pluto.front.receive(pluto.sender, pluto.path, self._next, self._samples).tobytes())
            self._next += self._samples
        time.sleep(max(0.0, (self._next - (len(self._queue) - 1) * self._samples) / rate_hz - time.monotonic()))
        return self._queue.popleft()

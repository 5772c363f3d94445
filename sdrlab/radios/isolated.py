"""A driver in a process of its own, so that a library that aborts or hangs is only a `RadioFault`.

A thread would not do: gr-uhd and gr-iio abort the whole process, and hold the interpreter's lock while they wait.
"""

import os
import select
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from sdrlab.errors import SdrlabError
from sdrlab.radios import messages
from sdrlab.radios.device import RadioFault
from sdrlab.radios.events import Events
from sdrlab.radios.registry import DRIVERS
from sdrlab.radios.stop_signal import listen_for_stop, stopping

if TYPE_CHECKING:
    from sdrlab.radios.drivers import RadioSpec

CALL_S = 8.0  # shorter reconnects sooner, and takes a busy host or a slow calibration for a hang
OPEN_S = 120.0  # a B2xx may have to load its FPGA over USB 2, and then wait for its GPSDO
STOPPING_OPEN_S = 10.0  # once asked to stop; longer gives a last attempt to mute more time, and delays the exit

_SLOWEST_BURST_HZ = 2e5  # a burst is allowed the time that its samples would take at this rate
_SOCKET_BYTES = 1 << 22


class IsolatedDevice:
    """Has the methods and attributes of the driver's `Device`."""

    name = "the radio"
    settings: dict[str, Any]

    def __init__(self, spec: "RadioSpec", directions: tuple[str, ...]) -> None:
        listen_for_stop()
        self.settings = {}
        self._events = Events()
        self._turn = threading.RLock()
        self._unanswered = 0
        self._ended = False
        self._link, far = socket.socketpair()
        with far:
            far.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BYTES)
            self._link.settimeout(CALL_S)
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "sdrlab.radios.driver_process", str(far.fileno())],
                    stdin=subprocess.DEVNULL,
                    stdout=2,  # what a library prints must not spoil a command's JSON
                    pass_fds=[far.fileno()],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                    start_new_session=True,
                )
            except OSError as error:
                self._link.close()
                raise RadioFault("link", f"the radio's driver could not be started ({error}).") from None
        prefix = spec.name.partition(":")[0]
        try:
            self._call("open", prefix, DRIVERS[prefix], spec, directions)
        except BaseException:
            self._end()
            raise

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(self._call, name)

    def report_to(self, events: Events) -> None:
        self._events = events

    def check_sending(self) -> None:
        self._call("check_sending")
        if (count := self._call("underflows")) > self.settings.get("tx_underflows", 0):
            self.settings["tx_underflows"] = count
            self._events.add(
                "underflow",
                "the transmitter ran out of samples, so its signal had gaps; lower the rate if that goes on.",
            )

    def stop_stream(self) -> None:
        if not self._ended:
            self._call("stop_stream")

    def stop_sending(self) -> None:
        if not self._ended:
            self._call("stop_sending")

    def close(self) -> None:
        """The radio is free for another to open when this returns."""
        try:
            with suppress(RadioFault):
                self._call("close")
        finally:
            self._end()

    def _call(self, name: str, /, *arguments: Any, **keywords: Any) -> Any:
        limit_s = OPEN_S if name == "open" else CALL_S
        if name == "burst":
            limit_s += (arguments[0] if arguments else keywords["count"]) / _SLOWEST_BURST_HZ
        with self._turn:
            if self._ended:
                raise RadioFault("link", f"{self.name} is not connected.")
            while self._unanswered:  # a signal cut an earlier wait short
                self._reply(name, limit_s)
            self._transfer(name, partial(messages.send, self._link, (name, arguments, keywords, limit_s)), 1)
            outcome = self._reply(name, limit_s)
        if isinstance(outcome, SdrlabError):
            raise outcome
        return outcome

    def _reply(self, name: str, limit_s: float) -> Any:
        """Polls are counted in place of time, so that a host that was suspended does not blame the radio."""
        poll = select.poll()
        poll.register(self._link, select.POLLIN)
        polls = 0
        while not poll.poll(100):
            polls += 1
            if name == "open" and stopping():
                limit_s = STOPPING_OPEN_S
            if polls >= 10 * limit_s:
                self._end()
                raise RadioFault("stall", f"the driver of {self.name} did not return within {limit_s:g} s ({name}).")
        outcome, state = self._transfer(name, partial(messages.receive, self._link), -1)
        self.settings.update(state.pop("settings", {}))
        vars(self).update(state)
        return outcome

    def _transfer(self, name: str, move: Any, unanswered: int) -> Any:
        """Half a message cannot be taken up again, so whatever interrupts one ends the driver."""
        try:
            moved = move()
            self._unanswered += unanswered
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(0.5)
            status = self._process.returncode or 0
            self._end()
            how = f" with {signal.Signals(-status).name}" if -status in set(signal.Signals) else ""
            raise RadioFault("link", f"the driver of {self.name} ended{how} ({name}). Check its cable.") from None
        except BaseException:
            self._end()
            raise
        return moved

    def _end(self) -> None:
        self._ended = True
        self._process.kill()
        self._link.close()
        with suppress(subprocess.TimeoutExpired):  # the kernel may hold a process that is in a USB call
            self._process.wait(2)

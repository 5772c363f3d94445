"""The process in which a driver runs. It does what an `IsolatedDevice` asks, and ends when that has gone."""

import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from sdrlab.errors import SdrlabError
from sdrlab.radios import messages
from sdrlab.radios.device import Device, RadioFault
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.registry import DRIVERS, DriverEntry, load_driver

_SPARE_S = 5  # past a call's limit, after which this process ends itself in case nobody is left to end it
_LAST_WORDS_S = 20  # for silencing a transmitter whose program has gone


class _Host:
    def __init__(self) -> None:
        self.device: Device | None = None
        self._transmits = False

    def open(self, prefix: str, entry: DriverEntry, spec: RadioSpec, directions: tuple[str, ...]) -> None:
        DRIVERS[prefix] = entry
        self.device = load_driver(prefix)(spec, directions)
        self._transmits = "tx" in directions

    def serve(self, link: socket.socket) -> None:
        name = ""
        while name != "close":
            name, arguments, keywords, limit_s = messages.receive(link)
            signal.alarm(int(limit_s) + _SPARE_S)
            call = self.open if self.device is None else getattr(self.device, name)
            outcome = _outcome(partial(call, *arguments, **keywords))
            state = self._state()
            signal.alarm(0)
            if name == "close":
                self._transmits = False
            messages.send(link, (outcome, state))

    def _state(self) -> dict[str, Any]:
        """The public attributes, which the other end mirrors. Properties are left unread."""
        kind = type(self.device)
        names = [name for name in dir(self.device) if name[0] != "_"]
        values = {name: getattr(self.device, name) for name in names if not hasattr(getattr(kind, name, 0), "__get__")}
        return {name: value for name, value in values.items() if not callable(value)}

    def silence(self) -> None:
        """At once, so nothing is imported for it. Each step is tried even if an earlier one fails."""
        if self._transmits and (device := self.device):
            signal.alarm(_LAST_WORDS_S)
            _outcome(device.stop_sending)
            _outcome(lambda: device.set_gain("tx", device.gain_range("tx").low))
            _outcome(device.power_down)


def _outcome(call: Callable[[], Any]) -> Any:
    """Whatever a library raises is a fault of the radio, which reconnecting may cure."""
    try:
        return call()
    except SdrlabError as error:
        return error
    except Exception as error:
        return RadioFault("link", f"the radio's driver failed ({type(error).__name__}: {error}).")


def main() -> None:
    # A service manager signals every process of a unit, and this one must stay to mute the transmitter.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    host = _Host()
    with suppress(EOFError, OSError):
        host.serve(socket.socket(fileno=int(sys.argv[1])))
    host.silence()
    os._exit(0)  # the libraries' destructors can hang or abort


if __name__ == "__main__":
    main()
